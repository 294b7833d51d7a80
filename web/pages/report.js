// A work order's report, for paper. The station works out all of it.
import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { moment, number, percent, recipeName } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { stationTime } from '../lib/session.js';
import { path, withQuery } from '../lib/url.js';
import { button, downloadButton } from '../components/controls.js';
import { facts, mono, muted, table } from '../components/layout.js';
import { recordLink } from '../components/links.js';
import { notice } from '../components/notice.js';
import { verdictBadge } from '../components/verdict.js';

/** @typedef {import('../components/layout.js').Column<any>} Column */

/** @param {string | null | undefined} time */
const when = (time) => time && moment(time);

/** @param {string | undefined} code */
const cause = (code) => code && term('cause', code);

/**
 * A damaged record may have only its id.
 * @param {Column} more
 * @returns {Column[]}
 */
function recordColumns(more) {
  return [
    [t('record'), ({ id }) => recordLink(id)],
    [t('serial'), ({ serial }) => mono(serial)],
    [t('slot'), ({ slot }) => slot],
    more,
    [t('verdict'), (record) => record.verdict && verdictBadge(record)],
    [t('outcome'), ({ code }) => cause(code)],
    [t('finished'), (record) => when(record.finished_at)],
  ];
}

/** @param {{reason: string | null, changes: {setting: string}[] | null}} entry */
const particulars = ({ reason, changes }) =>
  reason ?? changes?.map(({ setting }) => setting).join(', ');

/**
 * @param {string} name
 * @returns {Column[]}
 */
function columnsOf(name) {
  if (name === 'on_hold')
    return [
      [t('serial'), ({ serial }) => mono(serial)],
      [t('heldAt'), (hold) => when(hold.held_at)],
      [t('heldBy'), (hold) => hold.held_by],
      [t('reason'), particulars],
    ];
  if (name === 'holds_and_releases' || name === 'bypasses')
    return [
      [t('entryTime'), ({ at }) => when(at)],
      [t('action'), ({ action, subject }) => [term('action', action), ' ', mono(subject)]],
      [t('actor'), ({ actor }) => actor],
      [t('details'), particulars],
    ];
  if (['before', 'during', 'after'].includes(name))
    return recordColumns([t('expected'), ({ challenge }) => cause(challenge?.expected_code)]);
  return recordColumns([t('mode'), ({ mode }) => mode && term('mode', mode)]);
}

/**
 * Each count, so that "none" is on the paper too; then the lists that have entries.
 * @param {string} title
 * @param {Record<string, CountedList>} lists
 */
function section(title, lists) {
  const named = Object.entries(lists).map(([name, list]) => ({
    ...list,
    name,
    label: term('reportList', name),
  }));

  return [
    h('h2', '', title),
    facts(named.map(({ label, count }) => [label, number(count)])),
    named.map(
      ({ name, label, count, entries }) =>
        count > 0 && [
          h('h3', '', label),
          table(label, entries, columnsOf(name)),
          count > entries.length && muted(t('reportFirstOnly', { count: number(entries.length) })),
        ],
    ),
  ];
}

/** @param {WorkOrderReport['recipes'][number]} recipe */
function approval(recipe) {
  const consents = recipe.consents.map(({ code, by, at }) =>
    h('p', '', mono(code), ` · ${by ?? ''} · ${moment(at)}`),
  );

  return [
    h('h2', '', `${t('recipe')} ${recipeName(recipe)}`),
    facts([
      [t('part'), recipe.part],
      [t('uploadedBy'), recipe.created_by],
      [t('approvedBy'), [recipe.approved_by, recipe.approved_on].filter(Boolean).join(' · ')],
      [t('approved'), when(recipe.approved_at)],
      [t('reason'), recipe.approval_reason],
      [t('retired'), [when(recipe.retired_at), recipe.retirement_reason].filter(Boolean).join(' · ')],
    ]),
    h(
      'div',
      'wide long',
      facts([
        [t('consentsGiven'), consents.length > 0 && consents],
        [t('recipeHash'), mono(recipe.hash)],
      ]),
    ),
  ];
}

/** @param {WorkOrderReport} report */
function counts({ boards, attempts, units, by_slot: slots }) {
  return [
    h('h2', '', t('boards')),
    facts([
      [t('boards'), number(boards.total)],
      [term('reportList', 'passed'), number(boards.passed)],
      [term('reportList', 'not_passed'), number(boards.not_passed)],
      [t('attempts'), number(attempts.records)],
      [t('firstPassYield'), percent(boards.first_pass_yield)],
      [t('finalYield'), percent(boards.final_yield)],
      [term('reportList', 'queued'), number(units.queued + units.running)],
      [term('reportList', 'cancelled'), number(units.cancelled)],
    ]),
    slots.length > 0 &&
      table(t('yieldBySlot'), slots, [
        [t('slot'), ({ slot }) => slot],
        [t('boards'), (slot) => number(slot.boards.total), 'number'],
        [t('firstPassYield'), (slot) => percent(slot.boards.first_pass_yield), 'number'],
        [t('finalYield'), (slot) => percent(slot.boards.final_yield), 'number'],
        [t('attempts'), ({ records }) => number(records), 'number'],
      ]),
  ];
}

/**
 * @param {NonNullable<WorkOrderReport['export']>} seal
 * @param {string} file
 */
function sealOf({ count, digest, public_key: key }, file) {
  return h(
    'div',
    'seal long',
    facts([
      [t('exportSigned'), mono(file)],
      [t('records'), number(count)],
      [t('reportDigest'), mono(digest)],
      [t('publicKey'), mono(key)],
    ]),
    muted(t('reportVerify'), ' ', mono(`otpctl records verify --key ${key} ${file}`)),
  );
}

/** @param {WorkOrderReport} report */
function warnings({ simulated, by_slot: slots, challenge_checks: checks }) {
  const all = Object.values(checks).flatMap(({ entries }) => entries);
  const wrong = all.filter(({ challenge }) => challenge?.outcome === 'wrong');
  const unchecked = slots.filter(({ slot }) => !all.some((check) => check.slot === slot));
  /** @param {{slot: string}[]} list */
  const ids = (list) => [...new Set(list.map(({ slot }) => slot))].join(', ');

  return [
    simulated && notice('error', h('strong', '', t('simulatedRecord'))),
    wrong.length > 0 && notice('fail', t('reportWrongCheck', { slots: ids(wrong) })),
    unchecked.length > 0 && notice('note', t('reportUnchecked', { slots: ids(unchecked) })),
  ];
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function reportPage({ parameters: [name] }) {
  /** @type {WorkOrderReport} */
  const report = await get(path`/work-orders/${name}/report`);
  const { work_order: workOrder, until } = report;
  const route = withQuery('/records.ndjson', { work_order: workOrder, until });
  const file = `${workOrder.replace(/[^\p{L}\p{N}._-]+/gu, '_')}.ndjson`;

  const sheet = h(
    'article',
    'sheet certificate report',
    h('div', 'spread', h('h1', '', t('report')), muted(moment(until))),
    h('div', 'subject', h('p', 'mono', workOrder)),
    warnings(report),
    facts([
      [t('station'), report.station],
      [t('lot'), report.lots.join(', ')],
      [t('from'), when(report.first_at)],
      [t('to'), when(report.last_at)],
    ]),
    muted(t('timesIn', { zone: stationTime().time_zone })),
    counts(report),
    report.recipes.map(approval),
    section(t('reportChecks'), report.challenge_checks),
    section(t('reportExceptions'), report.exceptions),
    report.export && sealOf(report.export, file),
  );

  return {
    title: `${t('report')} ${workOrder}`,
    layout: 'paper',
    content: [
      h(
        'div',
        'heading',
        report.export && downloadButton(t('exportSigned'), route, file),
        button(t('print'), () => print(), { class: 'primary' }),
      ),
      sheet,
    ],
  };
}
