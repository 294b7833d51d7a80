import { h } from '../lib/dom.js';
import { duration, moment } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { table } from './layout.js';
import { recipeLink, recordLink, serialLink } from './links.js';
import { failedBurnsRemark } from './record-facts.js';
import { verdictBadge } from './verdict.js';

/**
 * @param {RecordSummary} record
 * @param {SerialHistory | null} history
 */
function outcomeOf(record, history) {
  const tags = [
    record.mode !== 'program' && term('mode', record.mode),
    failedBurnsRemark(record, history),
  ];

  return [term('cause', record.code), tags.map((tag) => tag && h('span', 'tag', tag))];
}

/**
 * @param {RecordSummary[]} records
 * @param {SerialHistory | null} history if they are all of one serial
 */
export function recordTable(records, history = null) {
  return table(t('records'), records, [
    [t('record'), (record) => recordLink(record.id), 'tight'],
    [t('serial'), (record) => serialLink(record.serial), 'text'],
    [t('verdict'), verdictBadge, 'tight'],
    [t('outcome'), (record) => outcomeOf(record, history), 'tight'],
    [t('slot'), (record) => record.slot],
    [t('recipe'), (record) => recipeLink(record.recipe), 'text'],
    [t('workOrder'), (record) => record.work_order, 'text'],
    [t('finished'), (record) => moment(record.finished_at), 'tight'],
    [t('duration'), (record) => duration(record.duration_ms), 'number'],
  ]);
}
