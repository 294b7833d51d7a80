// Searching the records. The address holds the filter, so that a search can be shared.
import { getAll } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { day } from '../lib/format.js';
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
import { blank, heading } from '../components/layout.js';
import { reportLink, serialLink } from '../components/links.js';
import { problemNotice } from '../components/notice.js';
import { pagedCard } from '../components/paged.js';
import { periodFields, periodOf } from '../components/period.js';
import { recordTable } from '../components/record-table.js';

const FILTERS = [
  'serial_prefix',
  'verdict',
  'code',
  'mode',
  'recipe',
  'version',
  'work_order',
  'lot',
  'operator',
  'slot',
];

/**
 * @param {URLSearchParams} query
 * @returns {Query}
 */
function filterOf(query) {
  return {
    ...Object.fromEntries(FILTERS.map((name) => [name, query.get(name)])),
    ...periodOf(query),
  };
}

/**
 * The link leads to where a board that has not run yet can be put on hold.
 * @param {Query[string]} serial
 */
function nothingFound(serial) {
  return blank(t('noRecords'), !!serial && [' ', t('pageOfSerial'), ' ', serialLink(`${serial}`)]);
}

/**
 * @param {URLSearchParams} query
 * @param {Outcome[]} causes
 */
function searchForm(query, causes) {
  /** @type {(name: string, attributes?: Attributes) => HTMLElement} */
  const text = (name, attributes) => input(name, query.get(name), attributes);
  /** @type {(name: string, choices: string[][]) => HTMLElement} */
  const choice = (name, choices) => select(name, [['', t('any')], ...choices], query.get(name));
  const outcomes = causes
    .map(({ code }) => [code, term('cause', code)])
    .sort((a, b) => a[1].localeCompare(b[1]));

  return form(
    'card filters',
    (values) => go(withQuery('#/records', values)),
    field(
      t('serialStarts'),
      text('serial_prefix', {
        type: 'search',
        'data-focus': true,
        onfocus: (event) => event.target.select(),
      }),
    ),
    field(
      t('verdict'),
      choice(
        'verdict',
        ['pass', 'fail', 'error', 'aborted'].map((verdict) => [verdict, term('look', verdict)]),
      ),
    ),
    field(t('outcome'), choice('code', outcomes)),
    field(
      t('mode'),
      choice(
        'mode',
        ['program', 'dry_run', 'verify', 'rework'].map((mode) => [mode, term('mode', mode)]),
      ),
    ),
    field(t('recipe'), text('recipe')),
    field(t('version'), text('version', { type: 'number', min: 1 })),
    field(t('workOrder'), text('work_order')),
    field(t('lot'), text('lot')),
    field(t('operator'), text('operator')),
    field(t('slot'), text('slot')),
    periodFields(query),
    h('div', 'actions', submitButton(t('search')), linkButton(t('clear'), '#/records')),
  );
}

/** @param {Query} filter */
function exportButtons(filter) {
  const name = `records-${day(Date.now())}`;

  return (
    may('GET', '/records.csv') && [
      reportLink(filter.work_order, 'button'),
      downloadButton(t('exportCsv'), withQuery('/records.csv', filter), `${name}.csv`),
      downloadButton(
        t('exportReadback'),
        withQuery('/records.csv', { ...filter, readback: true }),
        `${name}-readback.csv`,
      ),
      downloadButton(
        t('exportReal'),
        withQuery('/records.csv', { ...filter, load: true, measurements: true, units: 'real' }),
        `${name}-real-units.csv`,
      ),
      downloadButton(t('exportSigned'), withQuery('/records.ndjson', filter), `${name}.ndjson`),
    ]
  );
}

/** @param {Query} filter */
function results(filter) {
  /** @param {RecordSummary[]} records */
  const draw = (records) =>
    records.length ? recordTable(records) : nothingFound(filter.serial_prefix);

  return pagedCard('/records', 'records', { ...filter, summary: true }, draw);
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function recordsPage({ query }) {
  const filter = filterOf(query);
  const [causes, found] = await Promise.all([
    getAll('/codes', 'codes'),
    results(filter).catch(problemNotice),
  ]);

  return {
    title: t('records'),
    content: [heading(t('records'), exportButtons(filter)), searchForm(query, causes), found],
  };
}
