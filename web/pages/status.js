// The line at a glance.
import { h } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import * as panels from '../components/panels.js';
import { tileGrid } from '../components/tiles.js';

/**
 * @param {Visit} visit
 * @returns {Page}
 */
export function statusPage({ signal }) {
  const side = [
    panels.attentionPanel,
    panels.deliveriesPanel,
    panels.shiftPanel,
    panels.workOrdersPanel,
    panels.queuePanel,
    panels.latestPanel,
  ];

  return {
    title: t('status'),
    layout: 'screen',
    content: [
      h('h1', 'unseen', t('status')),
      h('div', 'floor', panels.alarmsPanel(signal), panels.figuresPanel(signal), tileGrid(signal)),
      h(
        'div',
        { class: 'side', tabindex: 0, role: 'group', 'aria-label': t('details') },
        side.map((make) => make(signal)),
      ),
    ],
  };
}
