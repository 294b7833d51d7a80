// Scan a slot, scan a board, and it runs.
import { Problem } from '../lib/api.js';
import { fill, h, redraw } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { liveStatus, watch } from '../lib/live.js';
import { Scans } from '../lib/scans.js';
import { may } from '../lib/session.js';
import { play, setSound, soundIsOn } from '../lib/sound.js';
import { checkbox, linkButton } from '../components/controls.js';
import { icon } from '../components/icon.js';
import { explainProblem, notice } from '../components/notice.js';
import { alarmsPanel, attentionPanel, latestPanel, queuePanel } from '../components/panels.js';
import { scanField } from '../components/scan-field.js';
import { standingOrderPanel } from '../components/standing-order.js';
import { tileGrid } from '../components/tiles.js';

// An accepted scan is not green: only a verdict is.
const LOOKS = /** @type {const} */ ({ good: 'note', warning: 'error', bad: 'fail' });

/** @param {import('../lib/scans.js').Reply} reply */
function drawReply({ tone, key, values, error }) {
  return notice(
    LOOKS[tone],
    h('strong', 'gist', t(key, values)),
    error != null && explainProblem(error),
  );
}

/** @param {string | null} slot */
function promptFor(slot) {
  if (!liveStatus()) return t('scanOffline');
  if (!document.hasFocus()) return t('scanUnfocused');
  return slot === null ? t('scanSlot') : t('scanBoard', { slot });
}

/**
 * @param {HTMLElement} tiles
 * @param {AbortSignal} signal
 */
function scanner(tiles, signal) {
  const prompt = h('span');
  const replies = h('div', { class: 'scan-reply', role: 'alert' }, h('p', '', t('scanSlotHint')));
  const scans = new Scans((reply) => {
    fill(replies, reply ? drawReply(reply) : h('p', '', t('scanBoardHint')));
    if (reply && reply.tone !== 'good') play('refused');
    refresh();
  });
  const field = scanField(
    (scan) => scans.add(scan),
    () => scans.cancel(),
    signal,
  );
  const element = h(
    'section',
    { class: 'scanner', 'aria-label': t('scanField') },
    h('p', { class: 'scan-prompt', role: 'status' }, icon('scan'), prompt),
    field,
    replies,
  );

  function refresh() {
    redraw(prompt, promptFor(scans.slot), String);
    element.classList.toggle('armed', scans.slot !== null);
    element.classList.toggle('deaf', !liveStatus() || !document.hasFocus());
    for (const tile of tiles.children)
      tile.toggleAttribute('data-chosen', tile.getAttribute('data-slot') === scans.slot);
  }

  // A scan that went to a dialog or to another window may have been another slot's label.
  field.addEventListener('blur', () => scans.cancel());
  for (const name of ['blur', 'focus']) addEventListener(name, refresh, { signal });
  watch((status) => {
    scans.observe(status);
    refresh();
  }, signal);
  return element;
}

/** @param {AbortSignal} signal */
function soundVerdicts(signal) {
  let heard = Infinity;

  watch((status) => {
    const fresh = status?.latest?.filter(({ id }) => id > heard) ?? [];

    if (fresh.length) play(fresh.every(({ verdict }) => verdict === 'pass') ? 'pass' : 'fail');
    heard = status?.latest ? (status.latest[0]?.id ?? 0) : Infinity;
  }, signal);
}

/**
 * @param {Visit} visit
 * @returns {Page}
 */
export function operatorPage({ signal }) {
  if (!may('POST', '/slots/{id}/load')) throw new Problem({ code: 'not_for_role' });

  const tiles = tileGrid(signal);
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
      h('div', 'floor', alarmsPanel(signal), scanner(tiles, signal), tiles),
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
