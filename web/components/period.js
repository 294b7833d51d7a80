// Choosing a period. The station reads the times, in its own zone.
import { h } from '../lib/dom.js';
import { moment } from '../lib/format.js';
import { shiftName, t, term } from '../lib/i18n.js';
import { stationTime } from '../lib/session.js';
import { field, input, select } from './controls.js';

const SHIFT = 'shift:';

/** @type {Map<string, Query>} */
const PERIODS = new Map([
  ['shift', { shift: 'current' }],
  ['previous_shift', { shift: 'previous' }],
  ['today', { date: 'today' }],
  ['yesterday', { date: 'yesterday' }],
  ['hour', { since: '1h' }],
  ['day', { since: '24h' }],
  ['week', { since: '7d' }],
  ['month', { since: '30d' }],
  ['all', {}],
]);

/**
 * Older links have `since`, in RFC 3339.
 * @param {URLSearchParams} query
 */
function rangeOf(query) {
  const since = query.get('since');
  const from = query.get('from') ?? (since && (Date.parse(since) ? moment(since) : since));

  return { from, to: query.get('to') };
}

/**
 * @param {URLSearchParams} query
 * @param {string} usual
 */
function choiceOf(query, usual) {
  const { from, to } = rangeOf(query);
  const choice = query.get('period') ?? '';

  if (choice.startsWith(SHIFT)) return choice;
  if (from || to) return 'range';
  return PERIODS.has(choice) || choice === 'range' ? choice : usual;
}

/**
 * The API's parameters for the period in a page's address.
 * @param {URLSearchParams} query
 * @param {string} usual the period if the address has none
 * @returns {Query}
 */
export function periodOf(query, usual = 'all') {
  const choice = choiceOf(query, usual);

  if (choice.startsWith(SHIFT))
    return { shift: choice.slice(SHIFT.length), date: query.get('from') };
  return PERIODS.get(choice) ?? rangeOf(query);
}

/**
 * The part of a page's address that holds its period, for a link to another page.
 * @param {URLSearchParams} query
 * @param {string} usual
 * @returns {Query}
 */
export function periodLink(query, usual) {
  return { period: choiceOf(query, usual), ...rangeOf(query) };
}

/**
 * Fields for a form whose values go into the address.
 * @param {URLSearchParams} query
 * @param {string} usual
 */
export function periodFields(query, usual = 'all') {
  const range = rangeOf(query);
  const choices = [
    ...[...PERIODS.keys(), 'range'].map((each) => [each, term('period', each)]),
    ...stationTime().shifts.map(({ name, start, end }) => [
      SHIFT + name,
      `${shiftName(name)} ${start}–${end}`,
    ]),
  ];
  const chooser = select('period', choices, choiceOf(query, usual));
  const from = input('from', range.from, { placeholder: t('fromExample') });
  const to = input('to', range.to, { placeholder: t('toExample') });
  const isShift = () => chooser.value.startsWith(SHIFT);
  const fromField = field(t('from'), from);
  const label = /** @type {HTMLElement} */ (fromField.querySelector('label'));

  // A shift takes one day, on which it starts.
  const showKind = () => {
    label.textContent = t(isShift() ? 'shiftDay' : 'from');
    from.placeholder = t(isShift() ? 'toExample' : 'fromExample');
    to.disabled = isShift();
  };

  chooser.addEventListener('change', () => {
    if (chooser.value !== 'range') to.value = '';
    if (chooser.value !== 'range' && !isShift()) from.value = '';
    showKind();
  });
  for (const each of [from, to])
    each.addEventListener('input', () => isShift() || (chooser.value = 'range'));
  showKind();
  return [field(t('period'), chooser), fromField, field(t('to'), to), zoneNote()];
}

function zoneNote() {
  return h('p', 'muted zone', t('timesIn', { zone: stationTime().time_zone }));
}
