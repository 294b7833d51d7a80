// The reference pack on the SPI variants, and with each change of bus, through HTTP.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';

import { startStation, unit } from './support/index.mjs';
import { armed, COMM_TYPE, onSpi, pack, withSerial } from './support/packs.mjs';

const toSpi = { ...onSpi, [COMM_TYPE]: 0x10 };

const CASES = [
  { name: 'spi-01', variant: 'bq7695201', settings: onSpi, first: 'spi', last: 'spi' },
  { name: 'spi-03', variant: 'bq7695203', settings: onSpi, first: 'spi', last: 'spi' },
  { name: 'spi-04', variant: 'bq7695204', settings: onSpi, first: 'spi', last: 'spi' },
  { name: 'to-i2c', variant: 'bq7695201', settings: {}, first: 'spi', last: 'i2c' },
  { name: 'to-spi', variant: 'bq76952', settings: toSpi, first: 'i2c', last: 'spi' },
];

let station;

before(async () => (station = await startStation({ slots: 1 })));
after(() => station.stop());

const recipeOf = (name, variant, settings) => pack(name, settings, { ...withSerial, part: 'bq76952', variant });
const busOf = ({ address }) => (address === null ? 'spi' : 'i2c');
const problems = ({ findings }) => findings.filter(({ severity }) => severity !== 'note');

async function burn(recipe, burns) {
  await station.approvedRecipe(recipe);
  const [record] = await station.run({ recipe: recipe.name, units: [unit(recipe.name, 1)] });
  const board = await station.get(`/sim/boards/${recipe.name}`);

  assert.deepEqual([record.code, record.burns], ['programmed', burns], record.message);
  assert.deepEqual([board.burns_sent, board.otp_writes, board.violations], [burns, burns, []]);
  assert.deepEqual(record.readback, board.otp);
  return record;
}

for (const { name, variant, settings, first, last } of CASES) {
  test(`${name}: a ${variant} is burnt on ${first} and verified on ${last}`, async () => {
    const record = await burn(recipeOf(name, variant, settings), 1);
    const { transfers } = await station.get(`/records/${record.id}/trace`);
    const busesIn = (step) => [...new Set(transfers.filter((t) => t.step === step).map(busOf))];

    assert.deepEqual(busesIn('burn'), [first]);
    assert.deepEqual(busesIn('verify'), [last]);
    assert.deepEqual(busesIn('rehearse'), first === last ? [] : [first, last]);

    const [again] = await station.run({ recipe: name, mode: 'verify', units: [unit(name, 1)] });
    assert.equal(again.code, 'verified', again.message);
  });

  test(`${name}: the same in two stages`, async () => {
    const record = await burn(recipeOf(`${name}-armed`, variant, { ...settings, ...armed }), 2);

    assert.deepEqual(
      record.second_stage.map(({ proof }) => proof),
      ['read_back'],
    );
  });
}

test('the file with only a variant needs consent, since it leaves SPI', async () => {
  const draft = await station.post('/recipes', recipeOf('as-saved', 'bq7695203', {}));

  assert.deepEqual(
    problems(draft)
      .filter(({ severity }) => severity === 'consent')
      .map(({ code }) => code),
    ['changes_bus', 'regulator_voltage'],
  );
  assert.match(problems(draft).find(({ code }) => code === 'changes_bus').message, /To keep SPI/);
});

test('a demo slot has every bus, and a sequence on SPI is refused', async () => {
  const sequence = { sequence: 'W: 10 3E 01 00', serial: 'spi-01' };

  assert.deepEqual((await station.get('/slots/1')).buses, ['i2c', 'uart', 'spi']);
  await assert.rejects(station.post('/slots/1/sequence', sequence), /uses SPI/);
});
