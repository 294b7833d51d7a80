// Scan a slot, scan a board, and it runs.
import { Problem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { watch } from '../lib/live.js';
import { may } from '../lib/session.js';
import { play, setSound, soundIsOn } from '../lib/sound.js';
import { checkbox, linkButton } from '../components/controls.js';
import { alarmsPanel, attentionPanel, latestPanel, queuePanel } from '../components/panels.js';
import { Scanner } from '../components/scanner.js';
import { standingOrderPanel } from '../components/standing-order.js';

/** @param {Outcome} outcome */
const isWelcome = ({ verdict, challenge }) =>
  challenge ? challenge.outcome === 'as_expected' : verdict === 'pass';

/** @param {AbortSignal} signal */
function soundVerdicts(signal) {
  let heard = Infinity;

  watch((status) => {
    const fresh = status?.latest?.filter(({ id }) => id > heard) ?? [];

    if (fresh.length) play(fresh.every(isWelcome) ? 'pass' : 'fail');
    heard = status?.latest ? (status.latest[0]?.id ?? 0) : Infinity;
  }, signal);
}

/**
 * @param {Visit} visit
 * @returns {Page}
 */
export function operatorPage({ signal }) {
  if (!may('POST', '/scans')) throw new Problem({ code: 'not_for_role' });

  const scanner = new Scanner(signal);
  const sound = checkbox(t('sound'), {
    checked: soundIsOn(),
    onchange: (event) => setSound(event.target.checked),
  });

  soundVerdicts(signal);
  return {
    title: t('operatorPage'),
    layout: 'screen',
    content: [
      h('h1', 'unseen', t('operatorPage')),
      h('div', 'floor', alarmsPanel(signal), scanner.element, scanner.tiles),
      h(
        'div',
        'side',
        h('div', 'spread', sound, linkButton(t('labels'), '#/operator/labels')),
        standingOrderPanel(signal),
        attentionPanel(signal),
        queuePanel(signal),
        latestPanel(signal),
      ),
    ],
  };
}
