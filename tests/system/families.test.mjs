// One station runs all three chip families at once, on the example recipes.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';

import { root, startStation, unit, until } from './support/index.mjs';

const example = (name) => JSON.parse(readFileSync(join(root, 'examples', name), 'utf8'));
const chain = example('bq79616-chain.json');
const tool = example('bq76907-6s.json');

let station;

before(async () => {
  station = await startStation({ slots: 3, virtualClock: false });
  await station.approvedRecipe();
  for (const recipe of [chain, tool]) await station.approvedRecipe(recipe);
});
after(() => station.stop());

const board = (serial) => station.get(`/sim/boards/${serial}`);

test('the examples have nothing to warn of', async () => {
  for (const { name } of [chain, tool]) {
    const { findings } = await station.get(`/recipes/${name}/1`);
    assert.deepEqual(
      findings.filter(({ severity }) => severity !== 'note'),
      [],
    );
  }
});

test('three slots run three families side by side', async () => {
  const [[pack], [stack], [tested]] = await Promise.all(
    ['pack', chain.name, tool.name].map((recipe, i) =>
      station.run({ recipe, units: [unit(`S${i + 1}`, i + 1)] }),
    ),
  );
  const summary = ({ code, burns, otp, permanent }) => [code, burns, otp, permanent];

  assert.deepEqual(summary(pack), ['programmed', 1, 'programmed', true]);
  assert.deepEqual(summary(stack), ['programmed', 3, 'programmed', true]);
  assert.deepEqual(summary(tested), ['configured', 0, 'none', false]);

  const truths = await Promise.all(['S1', 'S2', 'S3'].map(board));
  assert.deepEqual(
    truths.map(({ otp_writes: writes, violations }) => [writes, violations]),
    [
      [1, []],
      [3, []],
      [0, []],
    ],
  );
  assert.deepEqual(
    stack.devices.map(({ readback }) => readback),
    truths[1].devices.map(({ otp }) => otp),
  );
  assert.equal(stack.readback.OV_THRESH, 0x25);
  assert.equal(tested.readback['Settings:Configuration:Vcell Mode'], 6);

  const { transfers } = await station.get(`/records/${stack.id}/trace`);
  assert.deepEqual(
    transfers.filter(({ note }) => note === 'PROG_GO').map(({ address }) => address),
    [0, 1, 2],
  );
});

test('a second board with the label of a chain is told by its die id', async () => {
  const unnamed = { ...chain, name: 'unnamed', manu_data: undefined, options: {} };

  await station.approvedRecipe(unnamed);
  await station.run({ recipe: 'unnamed', units: [unit('D1', 1), unit('D2', 2)] });
  await station.put('/sim/boards/D2', { same_as: 'D1' });

  const [record] = await station.run({ recipe: 'unnamed', mode: 'verify', units: [unit('D2', 1)] });
  assert.equal(record.code, 'duplicate_serial');
});

test('a chain that a crash cut short is finished by its next unit', async () => {
  await station.approvedRecipe({
    ...chain,
    name: 'slow',
    options: { devices: 8, burn_wait_ms: 400 },
  });
  await station.put('/sim/boards/C1', {});
  const job = await station.post('/jobs', { recipe: 'slow', units: [unit('C1', 1)] });

  await until(async () => (await board('C1')).burn_commands > 0);
  await station.kill();
  await station.start({ virtualClock: true });

  const [first] = await station.records(job.id);
  const { burn_commands: burnt } = await board('C1');
  assert.equal(first.code, burnt < 8 ? 'interrupted' : 'programmed');

  const [second] = await station.run({ recipe: 'slow', units: [unit('C1', 1)] });
  const truth = await board('C1');
  assert.deepEqual([second.verdict, second.burns], ['pass', 8 - burnt]);
  assert.deepEqual([truth.otp_writes, truth.violations], [8, []]);
});
