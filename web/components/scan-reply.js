// What became of a scan, in words.
import { h } from '../lib/dom.js';
import { recipeName, visible } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { explainNote, explainProblem, explainSaid, notice } from './notice.js';

/** @typedef {import('../lib/scans.js').News} News */

/**
 * An accepted scan is not green: only a verdict is.
 * @type {Record<Exclude<News['outcome'], 'chosen'>, ['note' | 'error' | 'fail', import('../lib/i18n.js').TextKey]>}
 */
const OUTCOMES = {
  started: ['note', 'scanStarted'],
  waiting: ['error', 'scanWaiting'],
  confirm_retry: ['error', 'scanRetry'],
  confirm_repeated: ['error', 'scanRepeated'],
  confirm_typed: ['error', 'scanTyped'],
  slot_first: ['fail', 'scanSlotFirst'],
  out_of_order: ['fail', 'scanOutOfOrder'],
  unknown_slot: ['fail', 'scanUnknownSlot'],
  caps_lock: ['fail', 'scanCapsLock'],
  not_a_serial: ['fail', 'scanNotSerial'],
  refused: ['fail', 'scanRefused'],
  offline: ['fail', 'scanOffline'],
  composed: ['fail', 'scanComposed'],
  no_reply: ['fail', 'scanNoReply'],
  unchosen: ['fail', 'scanExpired'],
};

/** @param {News} news */
export function placeOf({ slot, group }) {
  return group ? t('groupPlace', { group }) : t('slotPlace', { slot: slot ?? '' });
}

/** @param {NonNullable<News['retry']>} retry */
function runName({ recipe, mode, work_order: workOrder }) {
  return [recipeName(recipe), mode !== 'program' && term('mode', mode), workOrder]
    .filter(Boolean)
    .join(' · ');
}

/**
 * The reply, and whether it calls for the operator's attention.
 * @param {News} news
 * @param {Slot} [waiting] the slot in which its load waits
 */
export function scanReply(news, waiting) {
  const { outcome, serial, earlier, retry, refusal, error } = news;
  if (outcome === 'chosen') return { content: h('p', '', t('scanBoardHint')), loud: false };

  const [usualLook, key] = OUTCOMES[outcome];
  // With an interlock, every load waits a moment for the MES.
  const look = waiting?.note_code === 'awaiting_mes' ? 'note' : usualLook;
  const text = serial ?? visible(news.text ?? '');
  const content = notice(
    look,
    h('strong', 'gist', t(key, { text, place: placeOf(news), earlier: earlier ?? '' })),
    retry && outcome !== 'refused' && t('scanRunsAs', { run: runName(retry) }),
    refusal && explainSaid({ ...refusal, message: refusal.detail }),
    waiting && explainNote(waiting),
    error != null && explainProblem(error),
  );
  return { content, loud: look !== 'note' };
}

/** @param {Slot[]} slots whose loads waited, and were then refused */
export function lateRefusal(slots) {
  const gist = t('scanRefusedLate', { slot: slots.map(({ id }) => id).join(', ') });

  return { content: notice('fail', h('strong', 'gist', gist), explainNote(slots[0])), loud: true };
}
