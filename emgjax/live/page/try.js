// Step 4: live decisions, and the target test.

import { $, colour, element, fitted, percent, rebuild, write } from "./dom.js";
import { send, state } from "./link.js";

// The movement that each direction gets, if there is one of that name.
const DIRECTIONS = {
  left: "flex wrist",
  right: "extend wrist",
  up: "open hand",
  down: "close hand",
};
const FIGURES = {
  throughput_bits_per_s: ["Throughput", (value) => `${value.toFixed(2)} bits/s`],
  completion_rate: ["Completion", percent],
  path_efficiency: ["Path efficiency", percent],
  overshoots: ["Overshoots", (value) => `${value.toFixed(2)} a target`],
};

let switchedAt = Number.NEGATIVE_INFINITY;
let pictured; // What the field shows.

export function draw() {
  const { result, decision } = state;
  const isLoading = !result && state.has_run && !state.notice;
  $("loading").hidden = !isLoading;
  $("untrained").hidden = Boolean(result) || isLoading;
  $("stale").hidden = !state.is_stale;
  $("trying").hidden = !result;
  if (!result) return;

  write($("decision"), decision?.prediction ?? "rest");
  drawBars($("gauges"), ["Confidence", "Speed"], [decision?.confidence, decision?.speed]);
  const scores = result.names.map((name) => decision?.scores[name]);
  drawBars($("scores"), result.names, scores);

  drawTracking();
  drawTest();
  drawField();
}

function drawBars(node, names, values) {
  rebuild(node, names, () =>
    names.map((name) => {
      const parts = [element("span", {}, name), element("progress", {}), element("span", {})];
      return element("label", {}, ...parts);
    }),
  );
  values.forEach((value, i) => {
    const [, bar, text] = node.children[i].children;
    bar.value = value ?? 0;
    write(text, percent(value ?? 0));
  });
}

function drawTracking() {
  // Switching takes a moment, in which the switch should stay as it was put.
  const isSwitching = $("tracking").checked !== state.tracks && !state.notice;
  if (isSwitching && performance.now() - switchedAt < 30_000)
    return write($("shift"), "Switching…");
  switchedAt = Number.NEGATIVE_INFINITY;
  $("tracking").checked = $("tracking").ariaChecked = state.tracks;

  const [down, along] = state.decision?.shift ?? [0, 0];
  const moved = `Electrodes moved, by its belief: ${along} along${down ? `, ${down} down` : ""}`;
  write($("shift"), state.tracks ? moved : "It needs no labels: just go on moving.");
}

function drawTest() {
  const { result, test, test_results: results } = state;
  const movements = result.names.filter((name) => name !== "rest");
  rebuild($("directions"), movements, () => selectors(movements));
  $("test").disabled = movements.length < 2;
  write($("test"), test ? "Stop test" : "Start test");

  const shown = test ? null : results;
  rebuild($("test-results"), shown, () =>
    Object.entries(shown ? FIGURES : {}).map(([key, [name, format]]) => {
      const value = shown[key] === null ? "none" : format(shown[key]);
      return element("div", {}, element("dt", {}, name), element("dd", {}, value));
    }),
  );

  const saved = shown ? `${shown.simulated ? "Simulated. " : ""}Saved as ${shown.file}` : "";
  const idle = movements.length < 2 ? "The test needs two movements or more." : saved;
  write($("test-hint"), test ? `Target ${test.done + 1} of ${test.count}` : idle);
}

/** With fewer than four movements, the test has one axis. */
function selectors(movements) {
  const ways = Object.keys(DIRECTIONS).slice(0, movements.length < 4 ? 2 : 4);
  const spare = movements.filter((name) => !ways.some((way) => DIRECTIONS[way] === name));

  return ways.map((way) => {
    const options = movements.map((name) => element("option", { value: name }, name));
    const select = element("select", { name: way }, ...options);
    select.value = movements.includes(DIRECTIONS[way]) ? DIRECTIONS[way] : spare.shift();
    return element("label", {}, way, select);
  });
}

function drawField() {
  const { target, cursor = [0, 0], dwell } = state.test ?? {};
  const picture = JSON.stringify([target, cursor, dwell, colour("line")]);
  if (!fitted($("field")) && picture === pictured) return;
  pictured = picture;

  const context = $("field").getContext("2d");
  const half = $("field").width / 2;
  context.setTransform(half, 0, 0, -half, half, half);
  context.clearRect(-1, -1, 2, 2);

  function circle(x, y, radius, turns = 1) {
    context.beginPath();
    context.arc(x, y, radius, Math.PI / 2, Math.PI * (0.5 - 2 * turns), true);
  }

  context.fillStyle = colour("line");
  context.fillRect(-1, -0.003, 2, 0.006);
  context.fillRect(-0.003, -1, 0.006, 2);

  if (target) {
    context.lineWidth = 0.014;
    context.strokeStyle = colour("warn");
    circle(target.x, target.y, target.width / 2);
    context.stroke();

    context.lineWidth = 0.03;
    context.strokeStyle = colour("good");
    circle(target.x, target.y, target.width / 2, dwell);
    context.stroke();
  }
  context.fillStyle = colour(target ? "accent" : "muted");
  circle(...cursor, 0.032);
  context.fill();
}

$("tracking").onchange = () => {
  switchedAt = performance.now();
  send("track", { on: $("tracking").checked });
};
$("test-form").onsubmit = (event) => {
  event.preventDefault();
  if (state.test) return send("interrupt");
  const movements = Object.fromEntries(new FormData($("test-form")));
  send("test", { movements, count: $("targets").valueAsNumber });
};
