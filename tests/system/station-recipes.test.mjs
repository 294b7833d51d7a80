// What a recipe and a serial's history mean for a board: two stages, MANU_DATA and the modes.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';

import { startStation, unit } from './support/index.mjs';
import { armed, CUV, pack, PROTECTION, SECURITY, withSerial } from './support/packs.mjs';

let station;
let bare; // its slots have no pack-voltage relay

before(async () => {
  [station, bare] = await Promise.all([
    startStation(),
    startStation({ args: ['--no-pack-relay'] }),
  ]);
  await station.approvedRecipe(pack('pack'));
  await station.approvedRecipe(pack('other', { [CUV]: 61 }));
});
after(() => Promise.all([station.stop(), bare.stop()]));

/** Gives the record, with the simulator's truth about the board as `board`. */
async function run(serial, job = {}, on = station, more = {}) {
  const [record] = await on.run({ recipe: 'pack', ...job, units: [unit(serial, 1, more)] });
  const board = await on.get(`/sim/boards/${serial}`);

  assert.deepEqual([board.violations, board.destroyed], [[], false], serial);
  return { ...record, board };
}

function assertEnd(record, code, burns) {
  assert.deepEqual([record.code, record.burns], [code, burns], record.message);
}

const proofs = (record) => Object.fromEntries(record.second_stage.map((s) => [s.field, s.proof]));

test('each mix of SEAL, LOCK_CFG and PERM_SEAL is burnt, in two stages if it locks', async () => {
  const stages = [1, 1, 2, 2, 1, 2, 2, 2];

  for (const [bits, burns] of stages.entries()) {
    const recipe = `security-${bits}`;
    const burnAndRetest = async (on) => {
      await on.approvedRecipe(pack(recipe, { [SECURITY]: bits }));
      const record = await run(recipe, { recipe }, on);
      assertEnd(record, 'programmed', burns);
      assert.deepEqual([record.board.otp[SECURITY], record.board.otp_writes], [bits, burns]);
      assert.deepEqual(Object.keys(proofs(record)), burns === 2 ? [SECURITY] : []);
      assertEnd(await run(recipe, { recipe }, on), 'already_programmed', 0);
    };
    await Promise.all([station, bare].map(burnAndRetest));
  }
});

test('an arming stage is read back on the pack supply, and so is a retest', async () => {
  await station.approvedRecipe(pack('armed', armed));
  const record = await run('ARMED', { recipe: 'armed' });

  assertEnd(record, 'programmed', 2);
  assert.deepEqual(proofs(record), { [PROTECTION]: 'read_back' });
  assertEnd(await run('ARMED', { recipe: 'armed' }), 'already_programmed', 0);
  assertEnd(await run('ARMED', { recipe: 'pack' }), 'other_image', 0);
});

test('without a pack supply it stays unverified, and the board is never powered again', async () => {
  await bare.approvedRecipe(pack('armed', armed));
  await bare.approvedRecipe(pack('pack'));
  const record = await run('ARMED', { recipe: 'armed' }, bare);

  assertEnd(record, 'programmed_unverified', 2);
  assert.deepEqual(proofs(record), { [PROTECTION]: 'unverified' });
  assert.equal(record.board.otp[PROTECTION], armed[PROTECTION]);

  await bare.restart();
  for (const job of [{ recipe: 'armed' }, { mode: 'verify' }, { mode: 'rework' }]) {
    assertEnd(await run('ARMED', job, bare), 'may_be_armed', 0);
  }
});

test('MANU_DATA holds the serial, and a chip under another label is refused', async () => {
  const record = await run('OWN-1');
  assert.ok(record.manu_data.startsWith(Buffer.from('OWN-1').toString('hex')));
  assert.equal(record.board.manu_data, record.manu_data);

  await station.put('/sim/boards/LABEL', { same_as: 'OWN-1' });
  for (const mode of ['program', 'verify', 'rework']) {
    const refused = await run('LABEL', { mode });
    assertEnd(refused, 'wrong_serial', 0);
    assert.match(refused.message, /OWN-1/);
  }
});

test('a blank chip under a programmed serial is refused, unless it is a rework', async () => {
  await run('TWIN');
  await station.put('/sim/boards/TWIN', { same_as: 'SPARE' });

  assertEnd(await run('TWIN'), 'duplicate_serial', 0);
  assertEnd(await run('TWIN'), 'duplicate_serial', 0);
  assertEnd(await run('TWIN', { mode: 'rework' }), 'programmed', 1);
});

test('a retest under another lot leaves MANU_DATA as it is', async () => {
  const manuData = [{ field: 'lot', length: 6 }, ...withSerial.manu_data];
  await station.approvedRecipe(pack('lots', {}, { manu_data: manuData }));
  const first = await run('LOT-1', { recipe: 'lots', lot: 'L1' });
  const again = await run('LOT-1', { recipe: 'lots', lot: 'L2' });

  assertEnd(again, 'already_programmed', 0);
  assert.equal(again.board.manu_data, first.manu_data);
});

test("a unit's own settings reach its chip and its record", async () => {
  const offset = 'Calibration:Vcell Offset:Vcell Offset';
  const more = { unit_fields: { [offset]: { min: -9, max: 9 } } };
  await station.approvedRecipe(pack('calibrated', {}, more));
  const record = await run('CAL', { recipe: 'calibrated' }, station, { settings: { [offset]: -4 } });

  assert.deepEqual([record.readback[offset], record.board.otp[offset]], [-4, -4]);
});

test('a dry run and a verify change nothing, and the board is then programmed', async () => {
  assertEnd(await run('MODES', { mode: 'dry_run' }), 'dry_run_ok', 0);
  const blank = await run('MODES', { mode: 'verify' });
  assertEnd(blank, 'not_programmed', 0);
  assert.deepEqual([blank.otp, blank.board.burn_commands], ['blank', 0]);

  assertEnd(await run('MODES'), 'programmed', 1);
  assertEnd(await run('MODES', { mode: 'verify' }), 'verified', 0);
});

test('a chip with another image is burnt again only as rework', async () => {
  await run('REDO');
  const refused = await run('REDO', { recipe: 'other' });
  assertEnd(refused, 'other_image', 0);
  assert.deepEqual(
    refused.mismatches.map(({ field, expected }) => [field, expected]),
    [[CUV, 61]],
  );

  const reworked = await run('REDO', { recipe: 'other', mode: 'rework' });
  assertEnd(reworked, 'programmed', 1);
  assert.deepEqual([reworked.board.otp[CUV], reworked.board.otp_writes], [61, 2]);
});

test('a rework opens a chip with the keys of its earlier recipe', async () => {
  await station.approvedRecipe(pack('rekeyed', { 'Security:Keys:Unseal Key Step 1': 0x5a34 }));
  await run('KEYS');

  assertEnd(await run('KEYS', { recipe: 'rekeyed', mode: 'dry_run' }), 'other_image', 0);
  assertEnd(await run('KEYS', { recipe: 'rekeyed', mode: 'rework' }), 'programmed', 1);
});

test('a rework that needs a third flip of a bit is refused with its own code', async () => {
  const threshold = 'Protections:COV:Threshold';
  const blank = (await run('FLIPS', { mode: 'dry_run' })).board.otp[threshold];
  await station.approvedRecipe(pack('flipped', { [threshold]: blank ^ 1 }));
  await station.approvedRecipe(pack('back', { [threshold]: blank }));

  assertEnd(await run('FLIPS', { recipe: 'flipped' }), 'programmed', 1);
  assertEnd(await run('FLIPS', { recipe: 'back', mode: 'rework' }), 'programmed', 1);
  assertEnd(await run('FLIPS', { recipe: 'flipped', mode: 'rework' }), 'no_flips_left', 0);
});
