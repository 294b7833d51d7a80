// Numbers and times as text.
import { locale, t } from './i18n.js';

export const NOTHING = '—';

/**
 * @param {number | null | undefined} value
 * @param {number} decimals at most
 */
export function number(value, decimals = 2) {
  return value?.toLocaleString(locale(), { maximumFractionDigits: decimals }) ?? NOTHING;
}

/**
 * Rounds down, so that only a perfect yield reads 100%.
 * @param {number | null | undefined} share
 */
export function percent(share) {
  return share == null ? NOTHING : `${number(Math.floor(share * 1000 + 1e-9) / 10)}%`;
}

/** @param {number | null} ms */
export function duration(ms) {
  if (ms == null) return NOTHING;
  return ms < 1000 ? `${number(ms, ms < 10 ? 1 : 0)} ms` : `${number(ms / 1000)} s`;
}

/** @param {number} value */
const twoDigits = (value) => String(value).padStart(2, '0');

/**
 * The local date as YYYY-MM-DD, which reads the same in every country.
 * @param {string | number} time
 */
export function day(time) {
  const date = new Date(time);

  return `${date.getFullYear()}-${twoDigits(date.getMonth() + 1)}-${twoDigits(date.getDate())}`;
}

/** @param {string | number} time */
export function clock(time) {
  const date = new Date(time);

  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(twoDigits).join(':');
}

/** @param {string | number} time */
export function moment(time) {
  return `${day(time)} ${clock(time)}`;
}

/**
 * @param {number} value
 * @param {number} digits
 */
export function hex(value, digits = 2) {
  return `0x${value.toString(16).toUpperCase().padStart(digits, '0')}`;
}

/** @param {string} text hex with no blanks, where "xx" is a hidden byte */
export function bytes(text) {
  return text
    .toUpperCase()
    .replaceAll('X', 'x')
    .replace(/..(?!$)/g, '$& ');
}

/** @type {Record<number, string>} */
const CONTROLS = { 2: 'STX', 3: 'ETX', 4: 'EOT', 9: 'TAB', 10: 'LF', 13: 'CR', 29: 'GS', 30: 'RS' };

/**
 * A scan with its control characters by name, such as <GS>.
 * @param {string} scan
 */
export function visible(scan) {
  return scan.replace(/[\p{Cc}\p{Cf}]/gu, (character) => {
    const code = character.codePointAt(0) ?? 0;
    return `<${CONTROLS[code] ?? hex(code)}>`;
  });
}

/** @param {RecipeRef} recipe */
export function recipeName({ name, version }) {
  return `${name} v${version}`;
}

/** @param {string | number | boolean} value */
export function plain(value) {
  return typeof value === 'boolean' ? t(value ? 'yes' : 'no') : String(value);
}

/** @param {Pick<Measurement, 'min' | 'max' | 'unit'>} limits */
export function limits({ min, max, unit }) {
  if (min == null) return max == null ? NOTHING : `≤ ${number(max)} ${unit}`;
  return max == null ? `≥ ${number(min)} ${unit}` : `${number(min)} … ${number(max)} ${unit}`;
}
