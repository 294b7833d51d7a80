// The operator's scanner: what to scan next, the field, and the reply to the last scan.
import { get } from '../lib/api.js';
import { fill, h, redraw } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { liveStatus, watch } from '../lib/live.js';
import { groupLabel, Scans, slotLabel } from '../lib/scans.js';
import { play } from '../lib/sound.js';
import { icon } from './icon.js';
import { scanField } from './scan-field.js';
import { lateRefusal, placeOf, scanReply } from './scan-reply.js';
import { isRefused, tileGrid } from './tiles.js';

/** @typedef {import('../lib/scans.js').News} News */

const AIM_PREFIX = /^][A-Za-z]\w/;

/** @param {News | null} chosen */
function promptFor(chosen) {
  if (!liveStatus()) return t('scanOffline');
  if (!document.hasFocus()) return t('scanUnfocused');
  if (!chosen) return t('scanSlot');
  return t(chosen.group ? 'scanPanel' : 'scanBoard', { place: placeOf(chosen) });
}

export class Scanner {
  #prompt = h('span');
  #reply = h('div', { class: 'scan-reply', role: 'alert' }, h('p', '', t('scanSlotHint')));
  #scans = new Scans((news) => this.#tell(news));
  /** @type {Group[] | null} null until they are asked for; they change only with a restart */
  #groups = null;
  /** @type {News | null} the last scan, while its load waits */
  #waiting = null;
  /** @type {Map<string, string | null>} the late refusal that was told last, by slot */
  #refusals = new Map();

  /** @param {AbortSignal} signal */
  constructor(signal) {
    const field = scanField(this.#scans, (text) => this.#isLabel(text), signal);

    this.tiles = tileGrid(signal, (slot) => {
      field.focus();
      this.#scans.add({ text: slotLabel(slot), retry: true });
    });
    this.element = h(
      'section',
      { class: 'scanner', 'aria-label': t('scanField') },
      h('p', { class: 'scan-prompt', role: 'status' }, icon('scan'), this.#prompt),
      field,
      this.#reply,
    );
    for (const name of ['blur', 'focus']) addEventListener(name, () => this.#refresh(), { signal });
    watch((status) => this.#observe(status), signal);
  }

  /** @param {string} text */
  #isLabel(text) {
    return [
      ...(liveStatus()?.slots ?? []).map(({ id }) => slotLabel(id)),
      ...(this.#groups ?? []).map(({ id }) => groupLabel(id)),
    ].includes(text.trim().replace(AIM_PREFIX, ''));
  }

  /**
   * @param {News | null} news
   * @param {string | null} slot
   */
  #isAbout(news, slot) {
    const group = this.#groups?.find(({ id }) => id === news?.group);

    return (group?.slots ?? [news?.slot]).includes(slot ?? '');
  }

  /** @param {Status | null} status */
  #observe(status) {
    if (status) {
      const waiting = this.#waiting;

      // A status that came before a scan's reply says nothing of that scan.
      this.#scans.inTurn(() => this.#follow(status.slots, waiting === this.#waiting));
      if (!this.#groups) this.#readGroups();
    } else {
      this.#scans.interrupt();
      this.#groups = null;
    }
    this.#refresh();
  }

  async #readGroups() {
    this.#groups = [];
    this.#groups = (await get('/groups').catch(() => null))?.groups ?? null;
  }

  /** @param {News} news */
  async #tell(news) {
    /** @type {{slots: Slot[]} | null} the status may be older than the reply */
    const now = news.outcome === 'waiting' ? await get('/slots').catch(() => null) : null;
    const own = (now?.slots ?? []).filter(({ id }) => this.#isAbout(news, id));
    const waiting = own.find(({ state }) => state === 'loaded');

    this.#waiting = news.outcome === 'waiting' ? news : null;
    // The same refusal as last time is news again.
    for (const { id } of own) this.#refusals.delete(id);
    if (waiting || !this.#follow(own, true)) this.#show(scanReply(news, waiting));
  }

  /**
   * Tells how a wait has ended, and gives whether one has.
   * @param {Slot[]} slots
   * @param {boolean} areNewer than the last scan
   */
  #follow(slots, areNewer) {
    const news = areNewer ? this.#waiting : null;
    const states = slots.filter(({ id }) => this.#isAbout(news, id)).map(({ state }) => state);
    const started = !states.includes('loaded') && states.some((state) => state !== 'empty');
    const refused = slots.filter(
      (slot) => isRefused(slot) && this.#refusals.get(slot.id) !== slot.note,
    );

    for (const { id, note } of refused) this.#refusals.set(id, note);
    if (refused.length) this.#show(lateRefusal(refused));
    else if (news && started) this.#show(scanReply({ ...news, outcome: 'started' }));
    else return false;
    this.#waiting = null;
    return true;
  }

  /** @param {{content: Child, loud: boolean}} reply */
  #show({ content, loud }) {
    fill(this.#reply, content);
    if (loud) play('refused');
    this.#refresh();
  }

  #refresh() {
    const { chosen } = this.#scans;

    redraw(this.#prompt, promptFor(chosen), String);
    this.element.classList.toggle('armed', chosen !== null);
    this.element.classList.toggle('deaf', !liveStatus() || !document.hasFocus());
    for (const tile of this.tiles.children)
      tile.toggleAttribute('data-chosen', this.#isAbout(chosen, tile.getAttribute('data-slot')));
  }
}
