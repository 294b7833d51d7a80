// Every transfer on the bus during one attempt, with what the driver meant by it.
import { get } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { bytes, hex, number } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { path } from '../lib/url.js';
import { button, field, select } from './controls.js';
import { blank, foldedCard, muted, table } from './layout.js';
import { problemNotice, stationSays } from './notice.js';

const ROWS_AT_A_TIME = 300;

/** @param {Transfer[]} transfers */
function transferTable(transfers) {
  return table(t('trace'), transfers, [
    [t('timeMs'), (row) => (row.t_us / 1000).toFixed(1), 'number'],
    [t('step'), (row) => row.step && term('step', row.step), 'tight'],
    [
      t('meaning'),
      (row) => [stationSays(row.note), row.error && h('span', 'tag', row.error)],
      'key',
    ],
    [t('address'), (row) => row.address != null && hex(row.address), 'tight'],
    [t('written'), (row) => h('span', 'mono', bytes(row.write)), 'text'],
    [t('read'), (row) => h('span', 'mono', bytes(row.read)), 'text'],
  ]);
}

/** @param {{transfers: Transfer[]}} trace */
function drawTrace({ transfers }) {
  const body = h('div', 'tall stack');
  const steps = [...new Set(transfers.flatMap(({ step }) => step ?? []))];
  const chooser = select('step', [
    ['', t('any')],
    ...steps.map((step) => [step, term('step', step)]),
  ]);

  /** @param {number} count */
  const draw = (count) => {
    const rows = transfers.filter(({ step }) => !chooser.value || step === chooser.value);

    fill(
      body,
      transferTable(rows.slice(0, count)),
      rows.length > count &&
        h(
          'div',
          'actions',
          button(t('showAll', { count: number(rows.length) }), () => draw(Infinity)),
        ),
    );
  };

  if (!transfers.length) return blank(t('noTransfers'));
  chooser.addEventListener('change', () => draw(ROWS_AT_A_TIME));
  draw(ROWS_AT_A_TIME);
  return [h('div', 'row', field(t('step'), chooser), muted(t('traceHint'))), body];
}

/** @param {number} record */
export function traceCard(record) {
  return foldedCard(t('trace'), async (body) =>
    fill(body, await get(path`/records/${record}/trace`).then(drawTrace, problemNotice)),
  );
}
