// Numbers and times as text.
import { locale, t } from './i18n.js';
import { stationTime } from './session.js';

export const NOTHING = '—';

/**
 * @param {number | null | undefined} value
 * @param {number} decimals at most
 */
export function number(value, decimals = 2) {
  return value?.toLocaleString(locale(), { maximumFractionDigits: decimals }) ?? NOTHING;
}

/**
 * For a measurement of any size, such as a gain of 0.001234.
 * @param {number | null} value
 * @param {number} digits at most
 */
export function precise(value, digits = 5) {
  return value?.toLocaleString(locale(), { maximumSignificantDigits: digits }) ?? NOTHING;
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

/** @type {Intl.DateTimeFormat | undefined} */
let wallClock;
let wallZone = '';

/**
 * As the station's clocks show it, wherever the browser is. YYYY-MM-DD reads the same in every
 * country.
 * @param {string | number} time
 */
export function moment(time) {
  const timeZone = stationTime().time_zone;

  if (!wallClock || timeZone !== wallZone)
    wallClock = new Intl.DateTimeFormat('en-GB', {
      timeZone: (wallZone = timeZone),
      hourCycle: 'h23',
      year: 'numeric',
      month: '2-digit',
      day: '2-digit',
      hour: '2-digit',
      minute: '2-digit',
      second: '2-digit',
    });
  if (Number.isNaN(new Date(time).getTime())) return NOTHING;

  const parts = wallClock.formatToParts(new Date(time));
  const part = Object.fromEntries(parts.map(({ type, value }) => [type, value]));
  return `${part.year}-${part.month}-${part.day} ${part.hour}:${part.minute}:${part.second}`;
}

/** @param {string | number} time */
export function day(time) {
  return moment(time).slice(0, 10);
}

/** @param {string | number} time */
export function clock(time) {
  return moment(time).slice(11);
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

/**
 * @param {Boards} boards
 * @param {number} attempts
 */
export function boardCounts(boards, attempts) {
  return t('boardCounts', {
    passed: number(boards.passed),
    failed: number(boards.not_passed),
    attempts: number(attempts),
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

/**
 * @param {Pick<Measurement, 'min' | 'max' | 'unit'>} limits
 * @param {(value: number) => string} text
 */
export function limits({ min, max, unit }, text = number) {
  if (min == null) return max == null ? NOTHING : `≤ ${text(max)} ${unit}`;
  return max == null ? `≥ ${text(min)} ${unit}` : `${text(min)} … ${text(max)} ${unit}`;
}
