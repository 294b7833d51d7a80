// What a record's page and its certificate both say.
import { limits, number, plain, visible } from '../lib/format.js';
import { quantity, t, term } from '../lib/i18n.js';
import { mono } from './layout.js';
import { afterFailedBurns, badge } from './verdict.js';

/**
 * @param {FullRecord} record
 * @returns {[string, Child][]}
 */
export function orderFacts(record) {
  const reason = record.interlock?.reason;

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
    [t('loadedBy'), record.loaded_by],
    [t('scan'), record.scan && mono(visible(record.scan))],
    [t('panel'), record.panel],
    [t('position'), record.position],
    [t('retryOf'), record.retry_of],
    [t('mesAnswer'), record.interlock && [t('yes'), reason && `: ${reason}`]],
  ];
}

/**
 * What a pass says of the failed burns before it, or null. A summary and a record of version 1
 * have no count, so it comes from the history. An interrupted attempt may have burnt.
 * @param {RecordSummary & {failed_burns?: number}} record
 * @param {SerialHistory | null} history
 */
export function failedBurnsRemark(record, history) {
  const earlier = (history?.records ?? []).filter(
    ({ id, verdict, burns, code }) =>
      id < record.id && verdict !== 'pass' && (burns > 0 || code === 'interrupted'),
  );

  return afterFailedBurns({
    failed_burns: Math.min(earlier.length, history?.failed_burns ?? 0),
    ...record,
  });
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
