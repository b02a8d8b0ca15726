// The scrolling signals. A frame moves the picture on and draws only what is new, since a browser
// that draws all of it takes the decoder's core from it.

import { $, colour, fitted, write } from "./dom.js";
import { state } from "./link.js";

const SHOWN_S = 5;
const LANES = 16; // In one column.
const NAME_WIDTH = 64;

const bins = []; // Each has the least and the greatest value of every channel in turn.
let count = 0; // Of all the bins so far.
let span = 0; // What one lane's height stands for.
let view; // How the picture was laid out, and up to which pixel of the signal it is `drawn`.

export function addSignal(values) {
  const size = 2 * state.facts.channels.length;
  for (let start = 0; start < values.length; start += size) {
    bins.push(values.subarray(start, start + size));
    count += 1;
  }
  bins.splice(0, bins.length - Math.round(SHOWN_S / state.facts.bin_s));
}

export function drawTraces() {
  const canvas = $("traces");
  const isResized = fitted(canvas);
  const context = canvas.getContext("2d");

  // Findings come once a second, which is often enough for a new scale too.
  if (isResized || !view?.hasSignal || view.check !== state.check) {
    view = layOut(canvas);
    context.clearRect(0, 0, canvas.width, canvas.height);
    drawNames(context);
  }

  const newest = Math.floor(count * view.step);
  const moved = Math.min(newest - view.drawn, view.length);
  view.drawn = newest;
  if (moved <= 0) return;

  scroll(context, moved);
  for (const lane of view.lanes) drawBand(context, lane, moved);
}

/** Sizes are in the screen's pixels. A `step` is one bin's width. */
function layOut({ width, height }) {
  const { channels, unit, bin_s } = state.facts;
  const extents = channels.map((_, channel) => extentOf(channel));

  // All lanes share a scale, which one wild electrode cannot set. It shrinks only slowly.
  const reaches = extents.map(({ reach }) => reach).sort((a, b) => a - b);
  span = Math.max(2.4 * reaches[Math.floor(0.8 * (reaches.length - 1))], 0.98 * span, 1e-12);
  write($("scale"), `The last ${SHOWN_S} s. Each lane spans ${+span.toPrecision(2)} ${unit}`);

  const columns = Math.min(Math.ceil(channels.length / LANES), 4);
  const rows = Math.ceil(channels.length / columns);
  const columnWidth = Math.floor(width / columns);
  const nameWidth = Math.round((columns > 1 ? NAME_WIDTH / 2 : NAME_WIDTH) * devicePixelRatio);
  const length = columnWidth - nameWidth;
  const [accent, warn, muted] = ["accent", "warn", "muted"].map(colour);

  const lanes = channels.map((name, channel) => {
    const hasFault = state.check?.faults?.[channel].length;
    return {
      name,
      channel,
      centre: extents[channel].centre,
      left: Math.floor(channel / rows) * columnWidth + nameWidth,
      middle: (((channel % rows) + 0.5) * height) / rows,
      ink: hasFault ? warn : accent,
      nameInk: hasFault ? warn : muted,
    };
  });
  return {
    lanes,
    nameWidth,
    length,
    laneHeight: height / rows,
    step: (length * bin_s) / SHOWN_S,
    check: state.check,
    hasSignal: reaches.at(-1) > 0 || Boolean(state.check?.faults),
    drawn: Number.NEGATIVE_INFINITY,
  };
}

/** A channel's offset, and how far it strays from that. */
function extentOf(channel) {
  const known = bins.filter((bin) => !Number.isNaN(bin[2 * channel]));
  let centre = 0;
  for (const bin of known) centre += (bin[2 * channel] + bin[2 * channel + 1]) / 2 / known.length;

  let reach = 0;
  for (const bin of known) {
    reach = Math.max(reach, centre - bin[2 * channel], bin[2 * channel + 1] - centre);
  }
  return { centre, reach };
}

function drawNames(context) {
  const gap = 8 * devicePixelRatio;
  context.font = `${Math.min(view.laneHeight, 12 * devicePixelRatio)}px system-ui`;
  context.textAlign = "right";
  context.textBaseline = "middle";
  for (const { name, left, middle, nameInk } of view.lanes) {
    context.fillStyle = nameInk;
    context.fillText(name, left - gap, middle, view.nameWidth - gap);
  }
}

/** Moves the signals to the left, and leaves the names. */
function scroll(context, pixels) {
  const { canvas } = context;
  const lefts = new Set(view.lanes.map((lane) => lane.left));

  context.save();
  context.beginPath();
  for (const left of lefts) context.rect(left, 0, view.length, canvas.height);
  context.clip();
  context.globalCompositeOperation = "copy";
  context.drawImage(canvas, -pixels, 0);
  context.restore();

  for (const left of lefts) {
    context.clearRect(left + view.length - pixels, 0, pixels, canvas.height);
  }
}

/** The newest `pixels` of a lane, between the channel's extremes. A lost stretch is left blank. */
function drawBand(context, { channel, centre, left, middle, ink }, pixels) {
  const { step, drawn, length, laneHeight } = view;
  const y = (value) => {
    const share = Math.max(Math.min((value - centre) / span, 0.48), -0.48);
    return Math.round(middle - laneHeight * share);
  };
  const binAt = (pixel) => Math.floor(pixel / step) - (count - bins.length);

  context.fillStyle = ink;
  for (let pixel = drawn - pixels; pixel < drawn; pixel += 1) {
    const first = binAt(pixel);
    let low = Number.POSITIVE_INFINITY;
    let high = Number.NEGATIVE_INFINITY;
    for (let i = first; i < Math.max(binAt(pixel + 1), first + 1); i += 1) {
      low = Math.min(low, bins[i]?.[2 * channel]);
      high = Math.max(high, bins[i]?.[2 * channel + 1]);
    }
    context.fillRect(left + length + pixel - drawn, y(high), 1, y(low) - y(high) + 1);
  }
}
