// What the tests of admission share: two products, a hand scanner, and loads that are awaited.
import assert from 'node:assert/strict';

import { assertProblem, until } from './client.mjs';
import { startStation } from './daemon.mjs';

export const COV = 'Protections:COV:Threshold';
export const NMC = 85;
export const LFP = 73;

export const product = (name, value, more) => ({ name, settings: { [COV]: value }, ...more });

/** A station with the approved recipes nmc and lfp. */
export async function lineStation(options = {}) {
  const station = await startStation({ slots: 4, ...options });
  await station.approvedRecipe(product('nmc', NMC));
  await station.approvedRecipe(product('lfp', LFP));
  return station;
}

/** Waits for the slot's verdict, and gives its record. */
export async function verdictOf(station, slot) {
  const { result } = await until(async () => {
    const now = await station.get(`/slots/${slot}`);
    assert.notEqual(now.state, 'empty', now.note);
    return now.state === 'done' && now;
  });
  return station.get(`/records/${result.record}`);
}

export async function loadAndRun(station, slot, body) {
  await station.post(`/slots/${slot}/load`, body);
  return verdictOf(station, slot);
}

export async function refusesLoad(station, slot, body, code, detail) {
  const reply = await station.request('POST', `/slots/${slot}/load`, { body });
  return assertProblem(reply, /^bad_/.test(code) ? 400 : 409, code, detail);
}

export async function assertNeverBurnt(station, ...serials) {
  for (const serial of serials) {
    const { status, body } = await station.request('GET', `/sim/boards/${serial}`);
    assert.equal(status === 404 ? 0 : body.otp_writes, 0, serial);
  }
}

/** Gives a function that sends scans in turn, as the operator page does, and gives the outcomes. */
export function handScanner(station) {
  const scan = async (...scans) => {
    const outcomes = [];
    for (const each of scans) {
      const body = typeof each === 'string' ? { scan: each } : each;
      scan.last = await station.post('/scans', { scanner: scan.last?.scanner, ...body });
      outcomes.push(scan.last.refusal?.code ?? scan.last.outcome);
    }
    return outcomes.join(' ');
  };
  return scan;
}
