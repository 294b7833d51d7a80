// The live panels around the tiles. Each is empty while the status is not current.
import { send } from '../lib/api.js';
import { h, redraw } from '../lib/dom.js';
import { boardCounts, clock, number, percent, recipeName } from '../lib/format.js';
import { adviceFor, shiftName, t, term } from '../lib/i18n.js';
import { watch } from '../lib/live.js';
import { caller, may } from '../lib/session.js';
import { path } from '../lib/url.js';
import { askFirst } from './ask.js';
import { button } from './controls.js';
import { card, figures, mono, muted } from './layout.js';
import { recordLink, reportLink } from './links.js';
import { explainSaid, notice, stationSays } from './notice.js';
import { verdictBadge } from './verdict.js';

const ALARMS_SHOWN = 3;
const WORK_ORDERS_SHOWN = 3;
const QUEUE_SHOWN = 3;

/**
 * @template T
 * @param {AbortSignal} signal
 * @param {(status: Status) => T | null} pick
 * @param {(data: T) => Child} draw
 */
export function panel(signal, pick, draw) {
  const element = h('div', 'panel');

  watch(
    (status) => redraw(element, status && pick(status), (data) => data !== null && draw(data)),
    signal,
  );
  return element;
}

/** @param {Alarm[]} alarms */
function drawAlarms(alarms) {
  const worstFirst = alarms.toSorted(
    (a, b) => Number(b.severity === 'error') - Number(a.severity === 'error'),
  );
  const notices = worstFirst.map((alarm) =>
    notice(alarm.severity === 'error' ? 'fail' : 'error', explainSaid(alarm)),
  );
  const more = notices.splice(ALARMS_SHOWN);

  return [
    notices,
    more.length > 0 &&
      h('details', '', h('summary', '', t('moreAlarms', { count: more.length })), more),
  ];
}

/** @param {AbortSignal} signal */
export function alarmsPanel(signal) {
  const element = panel(signal, (status) => status.alarms, drawAlarms);

  element.classList.add('alarms');
  element.setAttribute('role', 'alert');
  return element;
}

/** @param {AbortSignal} signal */
export function figuresPanel(signal) {
  const element = h('div');
  /** @type {(status: Status | null) => [string, string][]} */
  const pick = (status) => [
    [t('yieldToday'), percent(status?.last_day?.boards.first_pass_yield)],
    [t('boardsPerHour'), number(status?.last_hour?.boards.passed)],
    [t('passedToday'), number(status?.last_day?.boards.passed)],
    [t('failedToday'), number(status?.last_day?.boards.not_passed)],
  ];

  watch((status) => redraw(element, pick(status), figures), signal);
  return element;
}

/**
 * What to do about each failed board, for tiles too small to say it.
 * @param {AbortSignal} signal
 */
export function attentionPanel(signal) {
  /** @param {Status} status */
  const pick = ({ slots }) =>
    slots.flatMap(({ id, result }) =>
      result && result.verdict !== 'pass' && !result.challenge ? [{ id, result }] : [],
    );
  const element = panel(signal, pick, (failed) => {
    const kinds = [...new Map(failed.map(({ result }) => [result.code, result])).values()];
    const items = kinds.map((result) => {
      const slots = failed.filter((each) => each.result.code === result.code).map(({ id }) => id);
      return notice(
        result.verdict,
        h('strong', 'gist', t('slotNamed', { slot: slots.join(', ') })),
        `${term('cause', result.code)} · ${adviceFor(result) ?? ''}`,
      );
    });
    return items.length > 0 && card(t('attention'), items);
  });

  element.classList.add('attention');
  return element;
}

/** @param {Boards} boards */
const boardCount = ({ total }) => t('boardCount', { count: number(total) });

/** @param {AbortSignal} signal */
export function shiftPanel(signal) {
  return panel(
    signal,
    (status) => status.shift,
    ({ name, since, until, boards, records }) =>
      card(
        `${shiftName(name)} ${[since, until].map((time) => clock(time).slice(0, 5)).join('–')}`,
        h(
          'p',
          'spread',
          h('a', { href: '#/quality?period=shift' }, boardCount(boards)),
          t('firstPassShare', { share: percent(boards.first_pass_yield) }),
        ),
        muted(boardCounts(boards, records)),
      ),
  );
}

/** @param {WorkOrder} order */
function drawWorkOrder({ work_order: name, boards, records, queued, running }) {
  /** @type {(look: string, count: number) => Child} */
  const share = (look, count) =>
    h('span', { class: `look-${look}`, '--share': count / (boards.total + queued + running || 1) });

  return h(
    'li',
    'work-order',
    h('p', 'spread', h('strong', 'clip', name), h('span', '', boardCount(boards))),
    h(
      'div',
      'meter',
      share('pass', boards.passed),
      share('fail', boards.not_passed),
      share('running', running),
    ),
    muted(boardCounts(boards, records)),
    h(
      'p',
      'muted spread',
      queued > 0 && h('span', '', t('queuedCount', { count: number(queued) })),
      reportLink(name),
    ),
  );
}

/** @param {AbortSignal} signal */
export function workOrdersPanel(signal) {
  return panel(
    signal,
    (status) => status.work_orders?.slice(0, WORK_ORDERS_SHOWN) ?? null,
    (orders) =>
      orders.length > 0 && card(t('workOrders'), h('ul', 'stack', orders.map(drawWorkOrder))),
  );
}

/** @param {QueuedUnit} unit */
function askToCancel({ job, serial }) {
  askFirst(
    { title: t('cancelNamed', { serial }), hint: t('cancelWarning'), label: t('cancelUnit') },
    () => send('POST', path`/jobs/${job}/units/${serial}/cancel`),
  );
}

/** @param {QueuedUnit} unit */
function drawQueued(unit) {
  const { serial, slot, recipe } = unit;

  return h(
    'li',
    '',
    h('span', 'clip tail', h('bdi', '', mono(serial))),
    h('span', 'muted', slot ? t('slotNamed', { slot }) : t('anySlot')),
    h('span', 'muted recipe', recipeName(recipe)),
    may('POST', '/jobs/{id}/units/{serial}/cancel') &&
      !caller()?.verify_only &&
      button('×', () => askToCancel(unit), { 'aria-label': t('cancelNamed', { serial }) }),
  );
}

/** @param {AbortSignal} signal */
export function queuePanel(signal) {
  return panel(
    signal,
    (status) => status.queue,
    ({ units, next }) => {
      const items = next.slice(0, QUEUE_SHOWN).map(drawQueued);

      return card(
        t('queue'),
        muted(units ? t('queued', { count: number(units) }) : t('queueEmpty')),
        units > 0 && h('ul', 'rows', items),
      );
    },
  );
}

/** @param {AbortSignal} signal */
export function deliveriesPanel(signal) {
  return panel(
    signal,
    (status) => status.deliveries.filter((each) => each.backlog > 0 && each.last_error),
    (late) =>
      late.length > 0 &&
      card(
        t('undelivered'),
        late.map(({ name, backlog, last_error: error }) =>
          notice(
            'error',
            h('strong', 'gist', t('backlog', { name, count: number(backlog) })),
            stationSays(error),
          ),
        ),
      ),
  );
}

/** @param {AbortSignal} signal */
export function latestPanel(signal) {
  /** @param {RecordSummary} record */
  const row = (record) =>
    h(
      'li',
      '',
      verdictBadge(record),
      h('span', 'clip tail', h('bdi', '', recordLink(record.id, mono(record.serial)))),
      h('span', 'muted', clock(record.finished_at).slice(0, 5)),
    );
  const element = panel(
    signal,
    (status) => status.latest,
    (records) =>
      card(
        t('latest'),
        records.length ? h('ul', 'rows', records.map(row)) : muted(t('noResultsYet')),
      ),
  );

  element.classList.add('latest');
  return element;
}
