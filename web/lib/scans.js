// Turns scans into loads: a slot's label, then a board's serial.
//
// A load says that this board is in this slot, and a burn follows at once. So a choice of slot
// serves one scan, and any doubt ends it.
import { send } from './api.js';
import { liveStatus } from './live.js';
import { path } from './url.js';

const SLOT_PREFIX = 'SLOT-';
const CHOICE_MS = 30_000;

/**
 * @typedef {object} Scan
 * @property {string} text
 * @property {boolean} typed it came too slowly for one pull of a scanner's trigger
 * @property {boolean} composed it went through an input method, which may have changed it
 *
 * @typedef {object} Reply
 * @property {'good' | 'warning' | 'bad'} tone
 * @property {import('./i18n.js').TextKey} key
 * @property {Record<string, string>} [values]
 * @property {unknown} [error]
 */

/** @param {string} slot */
export function labelOf(slot) {
  return SLOT_PREFIX + slot;
}

/**
 * @param {Reply['key']} key
 * @param {Reply['values']} [values]
 * @returns {Reply}
 */
const refusal = (key, values) => ({ tone: 'bad', key, values });

export class Scans {
  /** @type {string | null} the slot that the next serial is for */
  slot = null;

  /** @type {Map<string, string>} the serial that each slot held last */
  #held = new Map();
  /** @type {{slot: string, serial: string} | null} a load that has to be scanned once more */
  #doubted = null;
  #expiry = 0;
  #queue = Promise.resolve();
  #tell;

  /** @param {(reply: Reply | null) => void} tell called after every change; with null once a slot is chosen */
  constructor(tell) {
    this.#tell = tell;
  }

  /**
   * Scans are taken strictly in turn, however fast they come.
   * @param {Scan} scan
   */
  add(scan) {
    this.#queue = this.#queue.then(async () => {
      const slot = this.slot;

      this.#choose(null);
      this.#tell(
        await this.#take(scan, slot).catch((error) => ({
          ...refusal('scanRefused', { text: scan.text }),
          error,
        })),
      );
    });
  }

  /** @param {Reply['key']} why */
  cancel(why = 'scanExpired') {
    const slot = this.slot;

    if (slot === null) return;
    this.#choose(null);
    this.#tell(refusal(why, { slot }));
  }

  /** @param {Status | null} status */
  observe(status) {
    if (!status) this.cancel('scanOffline');
    for (const { id, serial } of status?.slots ?? []) {
      if (serial) this.#held.set(id, serial);
    }
  }

  /** @param {string | null} slot */
  #choose(slot) {
    clearTimeout(this.#expiry);
    this.slot = slot;
    if (slot !== null) this.#expiry = setTimeout(() => this.cancel(), CHOICE_MS);
  }

  /**
   * @param {Scan} scan
   * @param {string | null} slot
   * @returns {Promise<Reply | null>}
   */
  async #take({ text, typed, composed }, slot) {
    const status = liveStatus();
    if (!status) return refusal('scanOffline');
    if (composed) return refusal('scanComposed');

    const labelled = status.slots.find(({ id }) => labelOf(id) === text);
    if (labelled) return this.#open(labelled.id);
    if (text.startsWith(SLOT_PREFIX.toLowerCase())) return refusal('scanCapsLock');
    if (text.toUpperCase().includes(SLOT_PREFIX)) return refusal('scanUnknownSlot', { text });
    if (slot === null) return refusal('scanSlotFirst', { text });

    const order = status.standing_order;
    const orders = [
      order?.work_order,
      order?.lot,
      ...(status.work_orders ?? []).map((each) => each.work_order),
    ];
    if (orders.includes(text)) return refusal('scanNotSerial', { text });
    return this.#doubt(slot, text, typed) ?? this.#load(slot, text);
  }

  /**
   * The board is being changed. Should its scan fail, neither the last board's PASS nor a load that
   * still waits may be left to stand for it.
   * @param {string} slot
   */
  async #open(slot) {
    /** @type {Slot} */
    const { state } = await send('POST', path`/slots/${slot}/unload`);

    if (state === 'disabled') return refusal('scanDisabled', { slot });
    this.#choose(slot);
    return null;
  }

  /**
   * The likeliest wrong barcodes are those of the board just taken out and of its neighbours. Both
   * scans have to be repeated, so a scanner that fires twice confirms nothing.
   * @param {string} slot
   * @param {string} serial
   * @param {boolean} typed
   * @returns {Reply | null}
   */
  #doubt(slot, serial, typed) {
    const confirmed = this.#doubted?.slot === slot && this.#doubted.serial === serial;
    const [earlier] = [...this.#held].find(([, held]) => held === serial) ?? [];

    this.#doubted = null;
    if (confirmed || (!earlier && !typed)) return null;
    this.#doubted = { slot, serial };
    return {
      tone: 'warning',
      key: earlier ? 'scanRepeated' : 'scanTyped',
      values: { serial, slot, earlier: earlier ?? '' },
    };
  }

  /**
   * @param {string} slot
   * @param {string} serial
   * @returns {Promise<Reply>}
   */
  async #load(slot, serial) {
    /** @type {Slot} */
    const { state } = await send('POST', path`/slots/${slot}/load`, { serial });
    const values = { serial, slot };

    this.#held.set(slot, serial);
    return state === 'running' || state === 'done'
      ? { tone: 'good', key: 'scanStarted', values }
      : { tone: 'warning', key: 'scanWaiting', values };
  }
}
