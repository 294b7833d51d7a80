// The check of a slot with a spare board, and its report.
import { open, saveAs } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { t, term } from '../lib/i18n.js';
import { path } from '../lib/url.js';
import { button, field, form, input } from './controls.js';
import { foldedCard, mono, muted, table } from './layout.js';
import { stationSays } from './notice.js';
import { badge, verdictBadge } from './verdict.js';

/** @param {CheckItem} item */
function resultOf({ result }) {
  return result === 'not_measured'
    ? badge('unknown', t('notMeasured'))
    : badge(result, term('look', result));
}

/** @param {SlotCheck} report */
function describe(report) {
  const file = new Blob([JSON.stringify(report, null, 1)], { type: 'application/json' });
  const lines = [`[slot ${report.slot}]`, ...report.settings];

  return [
    h('p', '', verdictBadge(report), ' ', stationSays(report.message)),
    table(t('checkSlot'), report.items, [
      [t('name'), (item) => term('step', item.name)],
      [t('result'), resultOf],
      [t('details'), (item) => stationSays(item.message)],
    ]),
    report.settings.length > 0 && [
      muted(t('settingsToUse')),
      h(
        'div',
        '',
        lines.map((line) => h('div', '', mono(line))),
      ),
    ],
    button(t('saveReport'), () => saveAs(file, `slot-${report.slot}-check.json`)),
  ];
}

/** @param {string} id */
export function slotCheck(id) {
  const outcome = h('div', { class: 'stack', 'aria-live': 'polite' });

  /** @param {Record<string, string>} values */
  async function run({ serial, cells }) {
    const body = { serial: serial || undefined, cells: Number(cells) || undefined };

    fill(outcome);
    // A board that discharges slowly takes longer than send() waits.
    const response = await open(path`/slots/${id}/check`, { method: 'POST', body });
    fill(outcome, describe(await response.json()));
  }

  return foldedCard(t('checkSlot'), (body) =>
    fill(
      body,
      muted(t('checkHint')),
      form(
        'row',
        run,
        field(t('spareSerial'), input('serial')),
        field(t('cellsUsed'), input('cells', '', { type: 'number', min: 1, max: 16 })),
        h('button', '', t('startCheck')),
      ),
      outcome,
    ),
  );
}
