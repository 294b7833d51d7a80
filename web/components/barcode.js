import { encode } from '../lib/code128.js';
import { svg } from '../lib/dom.js';

const QUIET_MODULES = 10;
const BROAD_MODULES = 300; // in half a page's width, more would make the bars too thin
const MODULE_MM = 0.508; // a whole number of dots at 200, 300 and 600 dpi

/**
 * A Code 128 barcode with its quiet zones. It narrows only where it does not fit.
 * @param {string} text
 */
export function barcode(text) {
  let x = QUIET_MODULES;
  let bars = '';

  encode(text).forEach((width, i) => {
    if (i % 2 === 0) bars += `M${x} 0h${width}v1h${-width}z`;
    x += width;
  });

  const width = x + QUIET_MODULES;
  return svg(
    'svg',
    {
      class: width > BROAD_MODULES ? 'barcode broad' : 'barcode',
      role: 'img',
      'aria-label': text,
      viewBox: `0 0 ${width} 1`,
      preserveAspectRatio: 'none',
      width: `${width * MODULE_MM}mm`,
    },
    svg('path', { d: bars }),
  );
}
