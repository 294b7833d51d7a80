// Feeds a simulated station with boards, as an operator or an MES would.
import { get, getAll, Problem, send } from './api.js';
import { liveStatus } from './live.js';
import { may } from './session.js';
import { path } from './url.js';

const FAULTS = ['drops_write', 'hot', 'low_voltage']; // every simulated chip can have these
const FAULTY_SHARE = 0.08;
const PASS_SHOWN_MS = 3000;
const FAILURE_SHOWN_MS = 8000;
const BEAT_MS = 400;

let lastNumber = 0;
let faultyBoards = 0;
/** @type {AbortController | null} */
let line = null;
/** @type {Promise<unknown>} */
let queue = Promise.resolve();

export function mayDemonstrate() {
  return may('PUT', '/sim/boards/{serial}');
}

/** It counts from the clock, so that a serial is new after a reload too. */
function newSerial() {
  lastNumber = Math.max(lastNumber + 1, Date.now());
  return `SIM-${lastNumber.toString(36).slice(-7).toUpperCase()}`;
}

/** The name of the demo's own recipe, which is made on first use. */
async function demoRecipe() {
  const request = await (await fetch('demo-recipe.json')).json();
  /** @type {RecipeSummary[]} */
  const approved = await getAll('/recipes', 'recipes', { state: 'approved' });

  if (approved.some(({ name }) => name === request.name)) return request.name;
  if (!may('POST', '/recipes') || !may('POST', '/recipes/{name}/{version}/approve'))
    throw new Problem({ code: 'no_demo_recipe' });

  /** @type {Recipe} */
  const { name, version } = await send('POST', '/recipes', request);
  await send('POST', path`/recipes/${name}/${version}/approve`, {});
  return name;
}

/**
 * @param {string} slot
 * @param {boolean} faulty
 */
async function load(slot, faulty) {
  const serial = newSerial();
  const faults = faulty ? [FAULTS[faultyBoards++ % FAULTS.length]] : [];

  await send('PUT', path`/sim/boards/${serial}`, { faults });
  if (liveStatus()?.standing_order) return send('POST', path`/slots/${slot}/load`, { serial });
  if (!may('POST', '/jobs')) throw new Problem({ code: 'no_demo_recipe' });

  const units = [{ serial, slot, loaded: true }];
  return send('POST', '/jobs', { recipe: await demoRecipe(), work_order: 'WO-DEMO', units });
}

/**
 * One load at a time, or two would choose the same slot or both make the recipe.
 * @param {() => Promise<unknown>} task
 */
function inTurn(task) {
  queue = queue.then(task, task);
  return queue;
}

/**
 * Loads an empty slot, or else the one whose verdict is oldest.
 * @param {boolean} faulty
 */
export function loadBoard(faulty) {
  return inTurn(async () => {
    /** @type {{slots: Slot[]}} */
    const { slots } = await get('/slots');
    const [free] = slots
      .filter(({ state }) => state === 'empty' || state === 'done')
      .sort((a, b) => (a.result?.record ?? 0) - (b.result?.record ?? 0));

    if (!free) throw new Problem({ code: 'no_free_slot' });
    return load(free.id, faulty);
  });
}

export function lineIsRunning() {
  return line !== null;
}

export function stopLine() {
  line?.abort();
  line = null;
}

/** Changes each board once its verdict has been seen. It ends with stopLine(), or by throwing. */
export async function runLine() {
  const { signal } = (line = new AbortController());
  /** @type {Map<string, {record: number, at: number}>} */
  const seen = new Map();

  /** @param {Slot} slot */
  const isDue = ({ id, state, result }) => {
    if (state !== 'done' || !result) return state === 'empty';
    if (seen.get(id)?.record !== result.record)
      seen.set(id, { record: result.record, at: Date.now() });
    return (
      Date.now() - (seen.get(id)?.at ?? 0) >
      (result.verdict === 'pass' ? PASS_SHOWN_MS : FAILURE_SHOWN_MS)
    );
  };

  while (!signal.aborted) {
    const slots = liveStatus()?.slots ?? [];
    const due = slots.filter(isDue).slice(0, Math.ceil(slots.length / 8));

    try {
      for (const { id } of due) await inTurn(() => load(id, Math.random() < FAULTY_SHARE));
    } catch (error) {
      const passing = ['slot_running', 'slot_disabled', 'stopping', 'unreachable'];
      if (!(error instanceof Problem && passing.includes(error.code))) {
        stopLine();
        throw error;
      }
    }
    await new Promise((resume) => setTimeout(resume, BEAT_MS));
  }
}
