import { h } from '../lib/dom.js';
import { duration, moment } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { table } from './layout.js';
import { recipeLink, recordLink, serialLink } from './links.js';
import { verdictBadge } from './verdict.js';

/** @param {RecordSummary[]} records */
export function recordTable(records) {
  return table(t('records'), records, [
    [t('record'), (record) => recordLink(record.id), 'tight'],
    [t('serial'), (record) => serialLink(record.serial), 'text'],
    [t('verdict'), verdictBadge, 'tight'],
    [
      t('outcome'),
      ({ code, mode }) => [
        term('cause', code),
        mode !== 'program' && h('span', 'tag', term('mode', mode)),
      ],
      'tight',
    ],
    [t('slot'), (record) => record.slot],
    [t('recipe'), (record) => recipeLink(record.recipe), 'text'],
    [t('workOrder'), (record) => record.work_order, 'text'],
    [t('finished'), (record) => moment(record.finished_at), 'tight'],
    [t('duration'), (record) => duration(record.duration_ms), 'number'],
  ]);
}
