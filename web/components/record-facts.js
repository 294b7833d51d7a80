// What a record's page and its certificate both say.
import { limits, number, plain } from '../lib/format.js';
import { quantity, t, term } from '../lib/i18n.js';
import { badge } from './verdict.js';

/**
 * @param {FullRecord} record
 * @returns {[string, Child][]}
 */
export function orderFacts(record) {
  return [
    [t('part'), record.part?.toUpperCase()],
    [t('mode'), term('mode', record.mode)],
    [t('otpHolds'), term('otp', record.otp)],
    [t('burns'), record.permanent && record.burns],
    [t('workOrder'), record.work_order],
    [t('lot'), record.lot],
    [t('operator'), record.operator],
    [t('station'), record.station],
    [t('slot'), record.slot],
    [t('attempt'), record.attempt],
  ];
}

/**
 * @param {Identity} values
 * @returns {[string, string][]}
 */
export function namedValues(values) {
  return Object.entries(values).map(([name, value]) => [quantity(name), plain(value)]);
}

/** @param {Pick<Measurement, 'min' | 'max' | 'ok'>} measurement */
export function withinBadge({ min, max, ok }) {
  if (!ok) return badge('fail', t('outside'));
  return (min != null || max != null) && badge('pass', t('within'));
}

/** @returns {import('./layout.js').Column<Measurement>[]} */
export function measurementColumns() {
  return [
    [t('measurement'), (row) => quantity(row.name)],
    [t('value'), (row) => `${number(row.value)} ${row.unit}`, 'number'],
    [t('limits'), limits, 'number'],
  ];
}
