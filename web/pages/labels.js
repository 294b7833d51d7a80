// A sheet of labels, one for each slot of the fixture and for each group of slots.
import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { groupLabel, slotLabel } from '../lib/scans.js';
import { barcode } from '../components/barcode.js';
import { button } from '../components/controls.js';
import { heading, mono } from '../components/layout.js';

/** @returns {Promise<Page>} */
export async function labelsPage() {
  /** @type {[Status, {groups: Group[]}]} */
  const [{ slots, station }, { groups }] = await Promise.all([get('/status'), get('/groups')]);
  const labels = [
    ...slots.map(({ id }) => [t('slotNamed', { slot: id }), slotLabel(id)]),
    ...groups.map(({ id }) => [t('groupNamed', { group: id }), groupLabel(id)]),
  ].map(([name, text]) =>
    h(
      'li',
      '',
      h('strong', '', name),
      barcode(text),
      h(
        'p',
        'spread',
        mono(text),
        h('span', 'clip', station.name, station.simulated && ` · ${t('simulatedMark')}`),
      ),
    ),
  );

  return {
    title: t('labels'),
    layout: 'paper',
    content: [
      heading(
        t('labels'),
        button(t('print'), () => print(), { class: 'primary' }),
      ),
      h('ul', 'sheet labels', labels),
    ],
  };
}
