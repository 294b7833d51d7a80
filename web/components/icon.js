// Each state has an outline of its own, so that it can be told without colour.
import { svg } from '../lib/dom.js';

const CIRCLE = 'M12 2a10 10 0 1 0 0 20 10 10 0 0 0 0-20z';
const OCTAGON = 'M8 2h8l6 6v8l-6 6H8l-6-6V8z';
const CLIPBOARD = 'M9 4H4v18h16V4h-5M9 2h6v4H9z';

const PATHS = {
  pass: `${CIRCLE}M7.2 12.4l3.3 3.3 6.3-7`,
  trial: 'M12 1.5 22.5 12 12 22.5 1.5 12zM8.2 12.2l2.7 2.7 4.9-5.4',
  fail: `${OCTAGON}M8.5 8.5l7 7m0-7-7 7`,
  error: 'M12 2.5 23 21H1zM12 9.5v5m0 3.2v.1',
  aborted: 'M3 3h18v18H3zM8 12h8',
  check_ok: `${CLIPBOARD}M8 14l3 3 5-6`,
  check_wrong: `${CLIPBOARD}M9 11l6 6m0-6-6 6`,
  stopped: `${OCTAGON}M10 8v8m4-8v8`,
  running: 'M12 2a10 10 0 1 1-10 10',
  loaded: 'M6 2h12M6 22h12M7 2c0 7 10 13 10 20M17 2C17 9 7 15 7 22',
  empty: 'M3 8V3h5m8 0h5v5m0 8v5h-5m-8 0H3v-5',
  disabled: `${CIRCLE}M5 19 19 5`,
  refused: `${CIRCLE}M7 12h10`,
  unknown: 'M8 8a4 4 0 1 1 6.2 3.4C12.8 12.3 12 13 12 15m0 4.5v.1',
  note: `${CIRCLE}M12 11v6m0-9.6v.1`,
  scan: 'M2 7V3h4m12 0h4v4m0 10v4h-4M6 21H2v-4M7 8v8m3.5-8v8m3-8v8M17 8v8',
  file: 'M12 16V3M7 8l5-5 5 5M3 15v6h18v-6',
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
  return svg(
    'svg',
    { class: `icon icon-${name}`, viewBox: '0 0 24 24', 'aria-hidden': 'true' },
    svg('path', { d: PATHS[name] }),
  );
}
