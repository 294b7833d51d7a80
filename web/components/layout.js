// The pieces that most pages are made of.
import { h } from '../lib/dom.js';

/**
 * @param {Child} title
 * @param {Child[]} actions
 */
export function heading(title, ...actions) {
  return h('div', 'heading', h('h1', '', title), h('div', 'actions', actions));
}

/**
 * @param {string} title
 * @param {Child[]} content
 */
export function card(title, ...content) {
  return h('section', { class: 'card', 'aria-label': title }, h('h2', '', title), content);
}

/**
 * A card that is drawn when it is first opened.
 * @param {string} title
 * @param {(body: HTMLElement) => unknown} draw
 */
export function foldedCard(title, draw) {
  const body = h('div', 'stack');
  const details = h('details', 'card', h('summary', '', h('h2', '', title)), body);

  details.addEventListener('toggle', () => draw(body), { once: true });
  return details;
}

/** @param {Child[]} content */
export function muted(...content) {
  return h('p', 'muted', content);
}

/** @param {Child[]} content */
export function mono(...content) {
  return h('span', 'mono', content);
}

/** @param {Child[]} content */
export function blank(...content) {
  return h('p', 'blank', content);
}

/**
 * Names and values. A pair with no value is left out.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value != null && value !== false && value !== '');

  return h(
    'dl',
    'facts',
    known.map(([name, value]) => h('div', '', h('dt', '', name), h('dd', '', value))),
  );
}

/** @param {[string, string][]} pairs */
export function figures(pairs) {
  return h(
    'dl',
    'figures',
    pairs.map(([name, value]) => h('div', '', h('dt', '', name), h('dd', '', value))),
  );
}

/**
 * @template T
 * @typedef {[title: string, cell: (row: T) => Child, className?: string]} Column
 */

/**
 * A table that scrolls by itself where it does not fit.
 * @template T
 * @param {string} name
 * @param {T[]} rows
 * @param {Column<T>[]} columns
 * @param {(row: T) => boolean} isMarked
 */
export function table(name, rows, columns, isMarked = () => false) {
  const head = columns.map(([title, , className]) =>
    h('th', { scope: 'col', class: className }, title),
  );
  const body = rows.map((row) =>
    h(
      'tr',
      isMarked(row) ? 'marked' : '',
      columns.map(([, cell, className]) => h('td', className ?? '', cell(row))),
    ),
  );

  return h(
    'div',
    { class: 'table', tabindex: 0, role: 'group', 'aria-label': name },
    h('table', '', h('thead', '', h('tr', '', head)), h('tbody', '', body)),
  );
}
