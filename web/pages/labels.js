// A sheet of labels, one for each slot of the fixture.
import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { labelOf } from '../lib/scans.js';
import { barcode } from '../components/barcode.js';
import { button } from '../components/controls.js';
import { heading, mono } from '../components/layout.js';

/** @returns {Promise<Page>} */
export async function labelsPage() {
  /** @type {Status} */
  const { slots, station } = await get('/status');
  const labels = slots.map(({ id }) =>
    h(
      'li',
      '',
      h('strong', '', t('slotNamed', { slot: id })),
      barcode(labelOf(id)),
      h(
        'p',
        'spread',
        mono(labelOf(id)),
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
