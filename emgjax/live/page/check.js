// Step 1: scrolling signals, and what is wrong with each electrode.

import { $, element, rebuild, write } from "./dom.js";
import { state } from "./link.js";
import { drawTraces } from "./traces.js";

export function draw() {
  drawTraces();
  if (state.check) drawFindings();
}

function drawFindings() {
  const { channels, rate_hz, notes } = state.facts;
  const { faults, measured_hz, lost } = state.check;
  if (!faults) return write($("verdict"), "Listening…");

  const findings = [...new Set(faults.flat())].map((text) => {
    const names = channels.filter((_, channel) => faults[channel].includes(text));
    return `${text}: ${names.join(", ")}`;
  });
  if (measured_hz && Math.abs(measured_hz / rate_hz - 1) > 0.05) {
    const near = Number(measured_hz.toPrecision(2));
    findings.push(`About ${near} samples arrive a second, where the rate says ${rate_hz}`);
  }
  if (lost >= 0.001) {
    const share = `${(100 * lost).toFixed(1)}% of the samples are lost`;
    findings.push(`${share}. Each loss holds the output at rest for a quarter of a second`);
  }
  findings.push(...notes);

  const sound = faults.filter((own) => !own.length).length;
  const count = sound === channels.length ? `All ${sound}` : `${sound} of ${channels.length}`;
  write($("verdict"), state.fault ? "The signal is broken." : `${count} look sound.`);
  rebuild($("electrodes"), faults, () =>
    channels.map((name, i) => element("span", { className: faults[i].length ? "warn" : "" }, name)),
  );
  rebuild($("faults"), findings, () => findings.map((text) => element("li", {}, text)));
}
