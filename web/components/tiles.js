// A tile for each slot, as large as the screen allows.
import { fill, h, redraw } from '../lib/dom.js';
import { recipeName } from '../lib/format.js';
import { adviceFor, t, term } from '../lib/i18n.js';
import { watch } from '../lib/live.js';
import { icon } from './icon.js';
import { explainDisabled, explainNote } from './notice.js';
import { openSlot } from './slot-dialog.js';
import { afterFailedBurns, lookOf } from './verdict.js';

const BEST_ASPECT = 1.45;
const FULL_ROWS_WORTH = 1.2; // a grid with no gap may have tiles this much smaller
const ROOMY_TILE_REM = { width: 24, height: 14 };

/** @typedef {{look: import('./icon.js').IconName, serial?: string | null, title?: Child, advice?: Child}} Face */

/**
 * Whether the slot's load waited, and was then refused.
 * @param {Slot} slot
 */
export function isRefused({ state, note_code: code }) {
  return state === 'empty' && code !== null && code !== 'board_removed';
}

/** @param {Slot | undefined} slot */
function orderOf(slot) {
  if (!slot?.recipe) return '';

  const { recipe, mode, attempt } = slot;
  return [
    recipeName(recipe),
    mode && mode !== 'program' && term('mode', mode),
    attempt && t('attemptNumber', { attempt }),
  ]
    .filter(Boolean)
    .join(' · ');
}

/** @param {Slot} slot */
function nextCheck({ challenge }) {
  return !!challenge?.to_scan.length && t('scanChallenge', { serials: challenge.to_scan.join(', ') });
}

/**
 * @param {Slot} slot
 * @param {NonNullable<Slot['result']>} result
 * @returns {Face}
 */
function verdictFace(slot, result) {
  const { challenge, code } = result;
  const found = term('cause', code);
  const title =
    challenge?.outcome === 'wrong'
      ? t('checkGave', { expected: term('cause', challenge.expected_code), found })
      : (afterFailedBurns(result) ?? found);
  const next = challenge?.outcome === 'as_expected' && nextCheck(slot);

  return { look: lookOf(result), serial: slot.serial, title, advice: next || adviceFor(result) };
}

/**
 * @param {Slot | undefined} slot
 * @returns {Face}
 */
function faceOf(slot) {
  if (!slot) return { look: 'unknown' };

  const { state, serial, result } = slot;
  const advice = explainNote(slot);

  if (isRefused(slot)) return { look: 'refused', title: t('notStarted'), advice };
  // This board did start, and may be burnt.
  if (slot.note_code === 'board_removed')
    return { look: 'error', title: term('cause', 'board_removed'), advice };
  if (state === 'running')
    return { look: state, serial, title: term('step', slot.step ?? 'start'), advice };
  if (state === 'loaded')
    return { look: state, serial, title: !slot.recipe && t('notQueued'), advice };
  if (state === 'disabled') {
    const title = result && `${term('look', lookOf(result))}: ${term('cause', result.code)}`;
    return { look: state, serial, title, advice: explainDisabled(slot) };
  }
  if (state === 'done' && result) return verdictFace(slot, result);
  if (state === 'empty' && slot.challenge && slot.challenge.state !== 'ok') {
    const look = slot.challenge.stopped ? 'stopped' : state;
    return { look, title: term('challenge', slot.challenge.state), advice: nextCheck(slot) };
  }
  return { look: state === 'empty' ? state : 'unknown', serial };
}

/**
 * @param {string} id
 * @param {(slot: string) => void} [onRetry]
 */
function tile(id, onRetry) {
  const [serial, sign, text, order, bar] = [
    'serial mono clip tail',
    'sign',
    'text',
    'order clip',
    'progress',
  ].map((name) => h('span', `tile-${name}`));
  const head = h(
    'span',
    'tile-head',
    h('span', 'tile-id', h('span', 'unseen', `${t('slot')} `), id),
    serial,
  );
  const retry = h('button', { class: 'tile-retry', onclick: () => onRetry?.(id) }, t('runAgain'));
  const element = h(
    'div',
    { 'data-slot': id },
    h('button', { class: 'tile-face', onclick: () => openSlot(id) }, head, sign, text, order),
    bar,
  );

  /** @param {Slot | undefined} slot */
  const update = (slot) => {
    const face = faceOf(slot);

    element.className = `tile look-${face.look}`;
    element.classList.toggle('remark', !!slot?.result && !!afterFailedBurns(slot.result));
    if (!onRetry || !slot?.result?.retry_offered) retry.remove();
    else if (!retry.parentNode) element.append(retry);
    redraw(order, orderOf(slot), String);
    redraw(serial, face.serial ?? '', (shown) => h('bdi', '', shown));
    redraw(sign, face.look, (look) => [icon(look), h('span', 'tile-word', term('look', look))]);
    redraw(text, slot ?? null, () => [
      h('span', 'tile-title', face.title),
      h('span', 'tile-advice', face.advice),
    ]);
    bar.style.setProperty('--share', String((slot?.percent ?? 0) / 100));
  };
  return { element, update };
}

/**
 * The number of columns that gives the largest tiles.
 * @param {number} count
 * @param {number} width
 * @param {number} height
 */
function bestColumns(count, width, height) {
  /** @param {number} columns */
  const size = (columns) =>
    Math.min(width / columns / BEST_ASPECT, height / Math.ceil(count / columns)) *
    (count % columns ? 1 : FULL_ROWS_WORTH);

  return Array.from({ length: count }, (_, i) => i + 1).reduce(
    (best, columns) => (size(columns) > size(best) ? columns : best),
    1,
  );
}

/**
 * Whether a tile has room for any advice in full.
 * @param {Element | null} element
 */
function isRoomy(element) {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);

  return (
    !!element &&
    element.clientWidth >= ROOMY_TILE_REM.width * rem &&
    element.clientHeight >= ROOMY_TILE_REM.height * rem
  );
}

/**
 * With no current status a tile shows no verdict at all, not even a greyed one.
 * @param {AbortSignal} signal
 * @param {(slot: string) => void} [onRetry] with it, a tile offers to run its board again
 */
export function tileGrid(signal, onRetry) {
  const grid = h('section', { class: 'tiles', 'aria-label': t('slots') });
  /** @type {Map<string, ReturnType<typeof tile>>} */
  let tiles = new Map();
  const arrange = () => {
    grid.style.setProperty(
      '--columns',
      String(bestColumns(tiles.size, grid.clientWidth, grid.clientHeight)),
    );
    grid.classList.toggle('roomy', isRoomy(grid.firstElementChild));
  };
  const observer = new ResizeObserver(arrange);

  watch((status) => {
    const slots = new Map(status?.slots.map((slot) => [slot.id, slot]));

    if (status && String([...slots.keys()]) !== String([...tiles.keys()])) {
      tiles = new Map([...slots.keys()].map((id) => [id, tile(id, onRetry)]));
      fill(
        grid,
        [...tiles.values()].map(({ element }) => element),
      );
      grid.classList.toggle('many', tiles.size > 12);
      arrange();
    }
    for (const [id, { update }] of tiles) update(slots.get(id));
  }, signal);
  observer.observe(grid);
  signal.addEventListener('abort', () => observer.disconnect());
  return grid;
}
