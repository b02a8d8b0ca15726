// Building the page. Text only ever goes in as text, so a name cannot become markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** An unchanged text is left alone, so that a screen reader does not repeat it. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const builtFor = new WeakMap();

/** Fills a node anew only when `key` has changed, which keeps the focus where it is. */
export function rebuild(node, key, children) {
  const text = JSON.stringify(key);
  if (builtFor.get(node) === text) return;
  builtFor.set(node, text);
  node.replaceChildren(...children());
}

export const percent = (share) => `${Math.round(100 * share)}%`;

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** Gives a canvas the screen's resolution. Returns whether that has changed it, and cleared it. */
export function fitted(canvas) {
  const width = Math.round(canvas.clientWidth * devicePixelRatio);
  const height = Math.round(canvas.clientHeight * devicePixelRatio);
  if (canvas.width === width && canvas.height === height) return false;
  Object.assign(canvas, { width, height });
  return true;
}
