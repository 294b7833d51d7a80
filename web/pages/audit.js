// The audit log. The address holds the filter.
import { Problem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { day, moment, NOTHING, plain } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { go, withQuery } from '../lib/url.js';
import {
  downloadButton,
  field,
  form,
  input,
  linkButton,
  select,
  submitButton,
} from '../components/controls.js';
import { blank, heading, table } from '../components/layout.js';
import { serialLink } from '../components/links.js';
import { problemNotice } from '../components/notice.js';
import { pagedCard } from '../components/paged.js';
import { periodFields, periodOf } from '../components/period.js';

const TOPICS = [
  'station',
  'recipe',
  'job',
  'unit',
  'standing_order',
  'serial',
  'challenge',
  'recall',
  'slot',
  'interlock',
  'token',
  'keys',
  'delivery',
  'backup',
  'store',
];

/**
 * @param {string} name
 * @param {string | number | boolean} value
 */
function valueOf(name, value) {
  if (name.endsWith('_at')) return moment(String(value));
  if (name === 'mode' || name === 'role') return term(name, String(value));
  if (name === 'verdict') return term('look', String(value));
  return name === 'code' ? term('cause', String(value)) : plain(value);
}

/**
 * @param {string} name
 * @param {string | number | boolean} value
 */
function drawMember(name, value) {
  const shown = valueOf(name, value);

  return h('span', 'member', h('span', 'muted', term('auditDetail', name)), ' ', shown);
}

/**
 * Plain members are shown, and the others are folded away.
 * @param {AuditEntry} entry
 */
function detailOf({ detail }) {
  const { changes, ...rest } = detail ?? {};
  const members = Object.entries(rest).filter(([, value]) => value !== null);
  const folded = members.filter(([, value]) => typeof value === 'object');
  const rawText = JSON.stringify(Object.fromEntries(folded), null, 2);

  return [
    changes?.map(({ setting, before, after }) =>
      h('div', 'mono', `${setting}: ${before ?? NOTHING} → ${after ?? NOTHING}`),
    ),
    members.map(([name, value]) => typeof value !== 'object' && drawMember(name, value)),
    folded.length > 0 && h('details', '', h('summary', '', t('details')), h('pre', '', rawText)),
  ];
}

/** @param {AuditEntry} entry */
function actionOf({ action, signed_later_at: later }) {
  return [
    term('action', action),
    later && h('span', { class: 'tag', title: moment(later) }, t('signedLater')),
  ];
}

/** @param {AuditEntry} entry */
function subjectOf({ action, subject }) {
  return subject && /^(serial|challenge)\./.test(action) ? serialLink(subject) : subject;
}

/** @param {AuditEntry[]} entries */
function entryTable(entries) {
  if (!entries.length) return blank(t('noEntries'));
  return table(
    t('auditLog'),
    entries,
    [
      [t('entry'), (entry) => `#${entry.id}`, 'tight'],
      [t('entryTime'), (entry) => moment(entry.at), 'tight'],
      [t('actor'), (entry) => entry.actor ?? t('station'), 'text'],
      [t('action'), actionOf, 'text'],
      [t('subject'), subjectOf, 'text'],
      [t('details'), detailOf, 'key'],
    ],
    ({ action }) => action === 'station.crash' || action === 'interlock.bypass',
  );
}

/** @param {URLSearchParams} query */
function filterForm(query) {
  const topics = TOPICS.map((topic) => [topic, term('topic', topic)]);

  return form(
    'card filters',
    (values) => go(withQuery('#/audit', values)),
    field(t('actor'), input('actor', query.get('actor'))),
    field(t('action'), select('action', [['', t('any')], ...topics], query.get('action'))),
    field(t('subject'), input('subject', query.get('subject'))),
    periodFields(query),
    h('div', 'actions', submitButton(t('search')), linkButton(t('clear'), '#/audit')),
  );
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function auditPage({ query }) {
  if (!may('GET', '/audit')) throw new Problem({ code: 'not_for_role' });

  const filter = {
    ...Object.fromEntries(['actor', 'action', 'subject'].map((name) => [name, query.get(name)])),
    ...periodOf(query),
  };
  const file = `audit-${day(Date.now())}.ndjson`;

  return {
    title: t('auditLog'),
    content: [
      heading(
        t('auditLog'),
        downloadButton(t('exportSigned'), withQuery('/audit.ndjson', filter), file),
      ),
      filterForm(query),
      await pagedCard('/audit', 'entries', filter, entryTable).catch(problemNotice),
    ],
  };
}
