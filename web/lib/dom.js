// Builds nodes. Strings become text and never markup.

/**
 * @param {Child} child
 * @returns {(Node | string)[]}
 */
function nodesOf(child) {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (child == null || child === false || child === '') return [];
  return [child instanceof Node ? child : String(child)];
}

/**
 * Replaces an element's content.
 * @template {Element} E
 * @param {E} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...nodesOf(children));
  return element;
}

/**
 * @template {HTMLElement | SVGElement} E
 * @param {E} element
 * @param {Attributes | string} attributes
 */
function dress(element, attributes) {
  const all = typeof attributes === 'string' ? { class: attributes || null } : attributes;

  for (const [name, value] of Object.entries(all)) {
    if (value == null || value === false) continue;
    if (typeof value === 'function') element.addEventListener(name.replace(/^on/, ''), value);
    else if (name.startsWith('--')) element.style.setProperty(name, String(value));
    else element.setAttribute(name, value === true ? '' : String(value));
  }
  return element;
}

/**
 * An HTML element. `attributes` is a class list, or attributes, `onevent` listeners and `--custom`
 * properties. The Content-Security-Policy allows those properties, but no `style` attribute.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes | string} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  return fill(dress(document.createElement(tag), attributes), children);
}

/**
 * @template {keyof SVGElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes | string} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(
    dress(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes),
    children,
  );
}

/** @type {WeakMap<Element, string>} */
const drawn = new WeakMap();

/**
 * Fills an element only if `data` has changed, so that a live page keeps focus and selection.
 * @template T
 * @param {Element} element
 * @param {T} data
 * @param {(data: T) => Child} draw
 */
export function redraw(element, data, draw) {
  const key = JSON.stringify(data);

  if (drawn.get(element) === key) return;
  drawn.set(element, key);
  fill(element, draw(data));
}

/**
 * The fields of a form that are not blank, trimmed.
 * @param {HTMLFormElement} form
 * @returns {Record<string, string>}
 */
export function valuesOf(form) {
  const texts = [...new FormData(form)].filter(([, value]) => typeof value === 'string');

  return Object.fromEntries(
    texts.map(([name, value]) => [name, String(value).trim()]).filter(([, value]) => value),
  );
}
