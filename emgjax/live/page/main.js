// The frame round the four steps.

import * as arm from "./arm.js";
import * as check from "./check.js";
import { $, write } from "./dom.js";
import { connect, send, state } from "./link.js";
import * as record from "./record.js";
import { addSignal } from "./traces.js";
import * as train from "./train.js";
import * as trying from "./try.js";

const steps = new Map(Object.entries({ check, record, train, try: trying }));
const current = () => (steps.has(location.hash.slice(1)) ? location.hash.slice(1) : "check");

function showStep() {
  for (const name of steps.keys()) $(`step-${name}`).hidden = name !== current();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${current()}` ? "step" : null;
  }
}

function showFault(text) {
  $("fault").hidden = !text;
  write($("fault"), text);
  $("light").classList.toggle("bad", Boolean(text));
}

function draw() {
  const { facts, fault, notice } = state;
  write(document.querySelector("title"), `emgjax live${facts.simulated ? " (simulated)" : ""}`);
  $("simulated").hidden = !facts.simulated;
  const name = state.arm ? "arm" : facts.source;
  write($("source"), `${name}, ${facts.channels.length} channels, ${Math.round(facts.rate_hz)} Hz`);

  showFault(fault && `${fault} The output is at rest until the signal is back.`);
  $("notice").hidden = !notice;
  write($("notice-text"), notice);

  steps.get(current()).draw();
  arm.draw();
}

function onKey(event) {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;

  const step = [...steps.keys()][Number(event.key) - 1];
  if (step) location.hash = step;
  steps.get(current()).onKey?.(event.key.toLowerCase());
}

addEventListener("hashchange", () => {
  send("interrupt"); // Its cues or its targets are out of sight now.
  showStep();
  if (state.facts) draw();
  $(`step-${current()}`).querySelector("h1").focus();
});
document.addEventListener("visibilitychange", () => document.hidden && send("interrupt"));
addEventListener("keydown", onKey);
$("dismiss").onclick = () => send("dismiss");

showStep();
connect({
  onSignal: addSignal,
  onState() {
    // Asked for first, so that no fault in drawing can stop the frames.
    requestAnimationFrame(() => send("drawn", { signal: current() === "check" }));
    draw();
  },
  onClose() {
    state.decision = null;
    if (state.facts) draw();
    showFault("emgjax live has stopped. Start it again, and open the address that it prints.");
    document.querySelector("main").inert = true;
  },
});
