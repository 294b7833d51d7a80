// The live panels around the tiles. Each is empty while the status is not current.
import { send } from '../lib/api.js';
import { h, redraw } from '../lib/dom.js';
import { clock, number, percent, recipeName } from '../lib/format.js';
import { adviceFor, t, term } from '../lib/i18n.js';
import { watch } from '../lib/live.js';
import { may } from '../lib/session.js';
import { path } from '../lib/url.js';
import { button, openDialog } from './controls.js';
import { card, figures, mono, muted } from './layout.js';
import { recordLink } from './links.js';
import { explain, notice, stationSays } from './notice.js';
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
    notice(alarm.severity === 'error' ? 'fail' : 'error', explain('alarm', alarm)),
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
    [t('yieldToday'), percent(status?.last_day?.first_pass_yield)],
    [t('unitsPerHour'), number(status?.units_per_hour, 0)],
    [t('passedToday'), number(status?.last_day?.final_pass)],
    [
      t('failedToday'),
      number(status?.last_day && status.last_day.units - status.last_day.final_pass),
    ],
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
      result && result.verdict !== 'pass' ? [{ id, result }] : [],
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

/** @param {WorkOrder} order */
function drawWorkOrder(order) {
  const total = order.units - order.cancelled;
  const failed = order.fail + order.error + order.aborted;
  /** @type {(look: string, count: number) => Child} */
  const share = (look, count) =>
    h('span', { class: `look-${look}`, '--share': count / (total || 1) });

  return h(
    'li',
    'work-order',
    h(
      'p',
      'spread',
      h('strong', 'clip', order.work_order),
      h('span', '', `${number(order.pass + failed)} / ${number(total)}`),
    ),
    h(
      'div',
      'meter',
      share('pass', order.pass),
      share('fail', failed),
      share('running', order.running),
    ),
    muted(
      t('workOrderCounts', {
        pass: number(order.pass),
        failed: number(failed),
        queued: number(order.queued),
      }),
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
  const cancel = async () => {
    await send('POST', path`/jobs/${job}/units/${serial}/cancel`);
    dialog.close();
  };
  const dialog = openDialog(
    t('cancelNamed', { serial }),
    muted(t('cancelWarning')),
    h('div', 'actions', button(t('cancelUnit'), cancel, { class: 'danger' })),
  );

  // Not on the action: a scanner's Enter would set it off.
  /** @type {HTMLElement} */ (dialog.querySelector('.close')).focus();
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
