// Sends scans to the station, strictly in turn. The station decides what each one means, and needs
// to hear of all that happened between them.
import { send } from './api.js';
import { liveStatus } from './live.js';

const KEY = 'otpstation.scanner';
const CHOICE_MS = 30_000; // as long as the station keeps a choice

/**
 * @typedef {object} Scan
 * @property {string} text
 * @property {boolean} [typed] it came too slowly for one pull of a scanner's trigger
 * @property {boolean} [composed] it went through an input method, which may have changed it
 * @property {boolean} [retry] with a slot's label: the operator asks to run its board again
 *
 * @typedef {Partial<Omit<ScanReply, 'outcome'>> & {
 *   outcome: ScanReply['outcome'] | 'offline' | 'composed' | 'no_reply' | 'unchosen',
 *   text?: string, error?: unknown}} News
 */

/** @param {string} id */
export const slotLabel = (id) => `SLOT-${id}`;

/** @param {string} id */
export const groupLabel = (id) => `GROUP-${id}`;

export class Scans {
  /** @type {News | null} the reply that chose the slot or group for the next scan */
  chosen = null;

  /** @type {{scanner?: object, missed?: boolean}} it outlasts a reload */
  #kept = JSON.parse(sessionStorage.getItem(KEY) ?? '{}');
  #interrupted = true; // a choice does not
  #unanswered = 0;
  #expiry = 0;
  /** @type {Promise<unknown>} */
  #queue = Promise.resolve();
  #tell;

  /** @param {(news: News) => Promise<void> | void} tell */
  constructor(tell) {
    this.#tell = tell;
  }

  /** @param {() => unknown} task runs after all the scans so far */
  inTurn(task) {
    this.#queue = this.#queue.then(task).catch(reportError);
  }

  /** @param {Scan} scan */
  add(scan) {
    this.#count(1);
    this.inTurn(async () => {
      this.#choose(null);

      const news = { ...(await this.#send(scan)), text: scan.text };
      this.#kept = { scanner: news.scanner ?? this.#kept.scanner, missed: !news.scanner };
      this.#count(-1);
      if (news.outcome === 'chosen') this.#choose(news);
      await this.#tell(news);
    });
  }

  /** @param {boolean} missed whether a scan was lost too */
  interrupt(missed = false) {
    this.inTurn(() => {
      const { chosen } = this;

      this.#interrupted = true;
      this.#kept.missed ||= missed;
      this.#count(0);
      this.#choose(null);
      return chosen ? this.#tell({ ...chosen, outcome: 'unchosen' }) : undefined;
    });
  }

  /**
   * Saves what is kept. After a reload, a scan that had no reply yet counts as missed.
   * @param {number} change
   */
  #count(change) {
    const { scanner, missed } = this.#kept;

    this.#unanswered += change;
    sessionStorage.setItem(KEY, JSON.stringify({ scanner, missed: missed || this.#unanswered > 0 }));
  }

  /** @param {News | null} news */
  #choose(news) {
    clearTimeout(this.#expiry);
    this.chosen = news;
    if (news) this.#expiry = setTimeout(() => this.interrupt(), CHOICE_MS);
  }

  /**
   * @param {Scan} scan
   * @returns {Promise<News>}
   */
  async #send({ text, typed, composed, retry }) {
    if (!liveStatus()) return { outcome: 'offline' };
    if (composed) return { outcome: 'composed' };

    const body = { ...this.#kept, scan: text, typed, retry, interrupted: this.#interrupted };
    this.#interrupted = false;
    return send('POST', '/scans', body).catch((error) => ({ outcome: 'no_reply', error }));
  }
}
