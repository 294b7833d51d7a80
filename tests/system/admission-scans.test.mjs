// Scans, labels and panels, on simulated boards that stay where they are put.
import assert from 'node:assert/strict';
import { after, before, beforeEach, test } from 'node:test';

import { assertProblem, unit, until } from './support/index.mjs';
import {
  assertNeverBurnt,
  COV,
  handScanner,
  LFP,
  lineStation,
  loadAndRun,
  product,
  refusesLoad,
  verdictOf,
} from './support/line.mjs';

const GTIN = '09506000134352';
const config = '[station]\nlabel_separator = ~\n[group A]\nslots = 4, 3, 2\n';

let station, scan;

before(async () => {
  station = await lineStation({ config });
});
after(() => station.stop());
beforeEach(async () => {
  scan = handScanner(station);
  await station.put('/standing-order', { recipe: 'nmc', work_order: 'WO-NMC' });
});

/** A station with presence switches, whose boards move only by `seat`. */
async function fixture(t) {
  const gated = await lineStation({ args: ['--presence-switch', '--boards-by-hand'] });
  t.after(() => gated.stop());
  await gated.put('/standing-order', { recipe: 'nmc' });
  return { gated, seat: (slot, board) => gated.put(`/sim/slots/${slot}`, { board }) };
}

test('a board that never left stops the next: after an unload, a disable and a restart', async (t) => {
  const { gated, seat } = await fixture(t);
  const refused = () => refusesLoad(gated, 1, { serial: 'B' }, 'board_not_swapped', /A is still/);

  await seat(1, 'A');
  await loadAndRun(gated, 1, { serial: 'A' });
  await refused();
  assert.equal((await gated.get('/slots/1')).result.verdict, 'pass');
  assert.equal(await handScanner(gated)('SLOT-1', 'B'), 'chosen board_not_swapped');
  await gated.post('/slots/1/disable');
  await gated.post('/slots/1/enable');
  await refused();
  await gated.restart();
  await refused();
  assert.equal((await gated.get('/slots/1')).occupant, 'A');
  await refusesLoad(gated, 2, { serial: 'A' }, 'board_not_swapped', /still in slot 1/);

  await seat(1, null);
  await until(async () => (await gated.get('/slots/1')).occupant === null);
  await gated.post('/slots/1/load', { serial: 'B' });
  await seat(1, 'B');
  assert.equal((await verdictOf(gated, 1)).code, 'programmed');
});

test('a load that waits for its board does not pass to the next standing order', async (t) => {
  const { gated, seat } = await fixture(t);

  await gated.post('/slots/1/load', { serial: 'LATE' });
  await gated.put('/standing-order', { recipe: 'nmc', operator: 'Shift B' });
  assert.equal((await gated.get('/slots/1')).note_code, 'awaiting_board');
  await gated.put('/standing-order', { recipe: 'lfp' });
  await seat(1, 'LATE');
  const { state, note_code } = await gated.get('/slots/1');
  assert.deepEqual([state, note_code], ['empty', 'order_changed']);
});

test("a demo's own operator takes the last board out, and the switch shows it", async (t) => {
  const demo = await lineStation({ args: ['--presence-switch'] });
  t.after(() => demo.stop());

  for (const [serial, slot] of [
    ['A', 1],
    ['B', 1],
    ['B', 2],
  ]) {
    assert.equal((await demo.run({ recipe: 'nmc', units: [unit(serial, slot)] }))[0].verdict, 'pass');
  }
});

test('scanning the board first loads nothing, however long it goes on', async () => {
  assert.equal(
    await scan('F1', 'SLOT-1', 'F2', 'SLOT-2', 'SLOT-3', 'F3', 'SLOT-4'),
    'slot_first chosen out_of_order chosen chosen out_of_order chosen',
  );
  await assertNeverBurnt(station, 'F1', 'F2', 'F3');
  assert.equal(await scan('SLOT-3', 'F3', 'F3'), 'chosen started slot_first');
  assert.equal((await verdictOf(station, 3)).serial, 'F3');
});

test('a scan that was lost, or could not be read, may have been a board', async () => {
  assert.equal(await scan({ scan: 'SLOT-1', missed: true }, 'G2'), 'chosen out_of_order');
  scan = handScanner(station);
  assert.equal(await scan('G\tH', 'SLOT-1', 'G2'), 'slot_first chosen out_of_order');
});

test('a choice of slot serves one scan, and ends with any doubt', async () => {
  for (const [slip, outcome] of [
    ['SLOT-9', 'unknown_slot'],
    ['A1SLOT-2', 'unknown_slot'],
    ['GROUP-Z', 'unknown_slot'],
    ['slot-2', 'caps_lock'],
    ['WO-NMC', 'not_a_serial'],
    [{ scan: 'H1', interrupted: true }, 'slot_first'],
    [{ scan: 'H1', typed: true }, 'confirm_typed'],
  ]) {
    assert.equal(await scan(']C0SLOT-1', slip, 'H1'), `chosen ${outcome} slot_first`);
  }
  await scan('SLOT-1');
  scan.last.scanner.chosen_at -= 31_000;
  assert.equal(await scan('H1'), 'slot_first');
  await assertNeverBurnt(station, 'H1');
});

test("after an error, new scans run the board's own order again, once they are repeated", async () => {
  await station.put('/sim/boards/R1', { faults: ['absent'] });
  await station.run({ recipe: 'lfp', work_order: 'WO-LFP', units: [unit('R1', 1)] });

  assert.equal(await scan({ scan: 'SLOT-1', retry: true }, 'R1'), 'chosen started');
  assert.equal((await verdictOf(station, 1)).code, 'no_answer');
  await station.put('/sim/boards/R1', { faults: [] });
  assert.equal(await scan('SLOT-1', 'R1'), 'chosen confirm_retry');
  assert.equal(scan.last.retry.recipe.name, 'lfp');
  assert.equal(await scan('SLOT-1', 'R1'), 'chosen started');
  const record = await verdictOf(station, 1);
  assert.deepEqual([record.code, record.work_order], ['programmed', 'WO-LFP']);
  assert.equal(await scan('SLOT-2', 'R1'), 'chosen confirm_repeated');
});

test('the station reads the label, and the record keeps the scan', async () => {
  for (const [text, serial] of [
    [`]d201${GTIN}10L7\x1d21PK0101`, 'PK0101'],
    [`]d201${GTIN}10L7~21PK0102\r\n`, 'PK0102'],
    ['[)>\x1e06\x1d1PABC\x1dSPK-0001\x1e\x04', 'PK-0001'],
    [']d1PK0009', 'PK0009'],
  ]) {
    const record = await loadAndRun(station, 1, { scan: text });
    assert.deepEqual([record.serial, record.scan], [serial, text]);
  }
  for (const text of [']d2PK0009', 'PN4711\tSN80']) {
    await refusesLoad(station, 1, { scan: text }, 'bad_label');
  }
  assert.equal((await station.get('/slots/1')).result, null);
  await refusesLoad(station, 1, { scan: 'X', serial: 'X' }, 'bad_request');
  const plain = await loadAndRun(station, 1, { serial: ']d1AS-IS' });
  assert.deepEqual([plain.serial, plain.scan], [']d1AS-IS', null]);
});

test('a recipe that requires a product stops another before power', async () => {
  await station.approvedRecipe(product('marked', LFP, { product: { gtin: GTIN } }));
  await station.put('/standing-order', { recipe: 'marked' });
  await station.post('/jobs', { recipe: 'marked', units: [{ serial: 'M2' }] });

  await refusesLoad(station, 1, { scan: ']d2010401234567890121M1' }, 'wrong_product');
  await refusesLoad(station, 1, { scan: ']d2010401234567890121M2' }, 'wrong_product');
  await refusesLoad(station, 1, { scan: 'M1' }, 'wrong_product');
  await refusesLoad(station, 1, { serial: 'M1' }, 'wrong_product');
  assert.equal((await loadAndRun(station, 1, { scan: `]d201${GTIN}21M1` })).verdict, 'pass');
  assert.equal((await loadAndRun(station, 1, { serial: 'M2' })).verdict, 'pass');
});

const loadPanel = (body) => station.request('POST', '/groups/A/load', { body });
const panelUnits = (panel) => [1, 2, 3].map((position) => ({ serial: `${panel}.${position}`, panel, position }));

async function placeOf(slot) {
  const { serial, panel, position } = await verdictOf(station, slot);
  return `${serial} ${panel} ${position}`;
}

test('a panel is loaded from a list, all or none', async () => {
  assert.deepEqual((await station.get('/groups')).groups, [{ id: 'A', slots: ['4', '3', '2'] }]);
  await loadAndRun(station, 3, { serial: 'BEFORE' });
  await station.post('/serials/L3/hold', { reason: 'Scratched' });
  const [first, second, third] = ['L1', 'L2', 'L3'].map((serial) => ({ serial }));

  assertProblem(await loadPanel({ panel: 'P', positions: [first, second, third] }), 409, 'serial_held');
  assertProblem(await loadPanel({ panel: 'P', positions: [first, second] }), 400, 'bad_request', /3 slots/);
  assertProblem(await loadPanel({ panel: 'P', positions: [first, second, first] }), 400, 'bad_request', /1 and 3/);
  await assertNeverBurnt(station, 'L1', 'L2', 'L3');

  await loadAndRun(station, 3, { serial: 'BEFORE' });
  const { body } = await loadPanel({ panel: 'P', positions: [first, { skip: true }, { scan: ']d1L2' }] });
  assert.equal(body.slots[1].state, 'empty');
  assert.deepEqual([await placeOf(4), await placeOf(2)], ['L1 P 1', 'L2 P 3']);
});

test('one scan loads a panel that a job has named, and a turned panel is refused', async () => {
  const units = [...panelUnits('Q'), ...panelUnits('R')];
  await station.post('/jobs', { recipe: 'lfp', units });

  const turned = panelUnits('Q').reverse().map(({ serial }) => ({ serial }));
  assertProblem(await loadPanel({ panel: 'Q', positions: turned }), 409, 'wrong_position');
  assert.equal(await scan('GROUP-A', 'S'), 'chosen panel_not_queued');
  assert.equal(await scan('GROUP-A', ']d1Q'), 'chosen started');
  assert.deepEqual(await Promise.all([4, 3, 2].map(placeOf)), ['Q.1 Q 1', 'Q.2 Q 2', 'Q.3 Q 3']);

  await loadPanel({ scan: 'R', skip: [1, 3] });
  assert.equal(await placeOf(3), 'R.2 R 2');
  await assertNeverBurnt(station, 'R.1', 'R.3');
});

test('a job gives each position of a panel once', async () => {
  for (const change of [{ position: 1 }, { position: null }, { position: 65 }]) {
    const [first, second] = panelUnits('T');
    const body = { recipe: 'lfp', units: [first, { ...second, ...change }] };
    const { member } = assertProblem(await station.request('POST', '/jobs', { body }), 400, 'bad_request');
    assert.equal(member, 'units[1].position');
  }
});

test('a posted board that is advised to run again after a fail can do so', async () => {
  await station.put('/sim/boards/DROPS', { faults: ['drops_write'] });
  const [first] = await station.run({ recipe: 'lfp', units: [unit('DROPS', 1)] });
  assert.deepEqual([first.verdict, first.code], ['fail', 'write_mismatch']);

  await station.put('/sim/boards/DROPS', { faults: [] });
  assert.equal(await scan('SLOT-1', 'DROPS', 'SLOT-1'), 'chosen confirm_retry chosen');
  await scan('DROPS');
  assert.equal((await verdictOf(station, 1)).code, 'programmed');
  assert.equal((await station.get('/sim/boards/DROPS')).otp[COV], LFP);
});

test("a fixed scanner that reads a slot's label or a work order loads nothing", async () => {
  for (const text of ['SLOT-2', ']C0SLOT-1', 'GROUP-A', 'WO-NMC'])
    await refusesLoad(station, 1, { scan: text }, 'bad_label', /Scan the board's label/);
  await assertNeverBurnt(station, 'SLOT-2', 'SLOT-1', 'GROUP-A', 'WO-NMC');
});
