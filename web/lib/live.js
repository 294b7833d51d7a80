// The station's status, as long as it is known to be current.
//
// EventSource cannot send a token and does not notice silence, so this reads the stream itself.
import { open } from './api.js';

const SILENCE_LIMIT_MS = 5000; // the station sends a heartbeat every 2 s
const RETRY_MS = 1000;

/** @typedef {(status: Status | null) => void} Watcher */

/** @type {Set<Watcher>} */
const watchers = new Set();
/** @type {Status | null} */
let current = null;
let lost = false;

/** The present status, or null while there is no knowing. */
export function liveStatus() {
  return current;
}

/** Whether the lack of a status is a fault, and not just the first moments of a page. */
export function isLost() {
  return lost;
}

/**
 * Calls `watcher` now and on every change, until `signal` aborts.
 * @param {Watcher} watcher
 * @param {AbortSignal} signal
 */
export function watch(watcher, signal) {
  if (signal.aborted) return;
  watchers.add(watcher);
  signal.addEventListener('abort', () => watchers.delete(watcher));
  watcher(current);
}

/** @param {Status | null} status */
function publish(status) {
  current = status;
  lost = !status && !document.hidden;
  for (const watcher of watchers) watcher(status);
}

/** @param {Response} response */
async function* eventsOf(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let pending = '';

  while (reader) {
    const { value, done } = await reader.read();
    if (done) return;

    const blocks = (pending + value).split('\n\n');
    pending = blocks.pop() ?? '';
    for (const block of blocks) {
      const [, name, data] = /^event: (\w+)\ndata: (.*)$/s.exec(block) ?? [];
      if (name) yield { name, data: JSON.parse(data) };
    }
  }
}

/**
 * Follows one connection until it ends, falls silent or lags. It goes by the wall clock, which
 * unlike a timer runs on while the computer sleeps.
 */
async function follow() {
  const connection = new AbortController();
  const { signal } = connection;
  let heardAt = Date.now();
  let leastDelay = Infinity;
  const isSilent = () => Math.abs(Date.now() - heardAt) > SILENCE_LIMIT_MS;
  const guard = setInterval(() => isSilent() && connection.abort(), 250);

  // A hidden tab's timers are throttled, and a browser has only six connections for all its tabs.
  document.addEventListener('visibilitychange', () => connection.abort(), { signal });
  try {
    for await (const { name, data } of eventsOf(await open('/events', { signal }))) {
      if (isSilent() || signal.aborted) return;
      heardAt = Date.now();
      if (name === 'status') publish(data);
      if (name !== 'heartbeat') continue;

      const delay = heardAt - Date.parse(data.at);
      leastDelay = Math.min(leastDelay, delay);
      if (delay - leastDelay > SILENCE_LIMIT_MS) return;
    }
  } finally {
    clearInterval(guard);
    connection.abort();
  }
}

function pause() {
  return new Promise((resume) => {
    if (document.hidden) document.addEventListener('visibilitychange', resume, { once: true });
    else setTimeout(resume, RETRY_MS);
  });
}

export async function stayConnected() {
  for (;;) {
    // However the connection ended, the remedy is the same.
    if (!document.hidden) await follow().catch(() => {});
    publish(null);
    await pause();
  }
}
