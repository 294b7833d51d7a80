// The approver is shown all that a recipe can do, by the API and by otpctl.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { assertProblem, runProgram, startStation, unit } from './support/index.mjs';
import { CUV, pack, SECRET, withSerial } from './support/packs.mjs';

const COV = 'Protections:COV:Threshold';
const KEY = 'Security:Keys:Unseal Key Step 1';
const RANGE = '1012 mV to 5566 mV, set by each job';
const part = 'bq76952';

const station = await startStation({ slots: 1 });
after(() => station.stop());

const admin = await station.login('admin', 'ada');
const engineer = await station.login('engineer', 'erin');
const quality = await station.login('quality', 'quinn');
const env = { OTPSTATION_URL: station.url, OTPSTATION_TOKEN: admin.token };

async function otpctl(line, input) {
  const { status, stdout, stderr } = await runProgram('otpctl', line.split(' '), { env, input });
  assert.equal(status, 0, stderr);
  return stdout;
}

const upload = (request) => engineer.post('/recipes', { part, ...request });
const withKey = (name, word) => upload({ name, settings: { [CUV]: 55, [KEY]: word } });
const keyRule = async (client, path) =>
  (await client.get(`/recipes/${path}`)).rules.find(({ member }) => member === 'keys');

test('a dropped serial, another key and a wide limit are all shown', async () => {
  const unitFields = { [COV]: { min: 20, max: 110 } };

  await quality.approve(await upload(pack('wide')));
  const draft = await upload(pack('wide', { [KEY]: 0x5a17 }, { unit_fields: unitFields }));
  const { differences, rules } = await quality.get('/recipes/wide/2/diff?version=1');

  assert.deepEqual(differences, []);
  assert.deepEqual(
    rules.map(({ member, before, after: now }) => [member, before, now]),
    [
      ['manu_data', withSerial.manu_data, null],
      ['unit_fields', null, unitFields],
      ['keys', 'fixed', 'fixed'],
    ],
  );
  assert.equal(rules[2].changed, true);

  const diff = await otpctl('recipe diff wide 2 --from-version 1');
  assert.match(diff, /manu_data .*serial[^]*keys +changed +fixed +fixed/);
  assert.doesNotMatch(diff, /No differences|5a17|23063/i);

  const consents = draft.findings.filter(({ severity }) => severity === 'consent');
  const accept = consents.map(({ code }) => ` --accept ${code}`).join('');
  for (const verb of ['diff', 'show', 'settings', 'protections', 'approve'])
    assert.ok((await otpctl(`recipe ${verb} wide 2${verb === 'approve' ? accept : ''}`)).includes(RANGE), verb);
  assert.match(await otpctl('recipe diff wide 2 --from-version 2'), /^No differences/);
});

test('against a blank chip, every member that a recipe has is a rule', async () => {
  const members = {
    variant: 'bq7695202',
    options: { cell_min_mv: 300 },
    ...withSerial,
    unit_fields: { [CUV]: { min: 50, max: 55 } },
    serial_pattern: 'PK-.*',
    product: { part_number: ['A'] },
    calibration: { cells: { points_mv: [2500, 4200] } },
  };

  await upload({ name: 'all', ...members, keys: { secret: SECRET } });
  const { keys, rules } = await engineer.get('/recipes/all/1/diff');
  assert.equal(keys, 'derived');
  assert.deepEqual(rules.map(({ member }) => member).sort(), [...Object.keys(members), 'keys'].sort());
  assert.match(await otpctl('recipe show all'), /calibration +cells.points_mv +\[2500, 4200\][^]*keys +- +derived/);
});

test('the same keys are no change, and only an approver learns that of a draft', async () => {
  const first = await withKey('keyed', 0x5a17);
  const same = await withKey('keyed', 0x5a17);
  await withKey('keyed', 0x5a18);
  await withKey('guess', 0x5a17);

  assert.equal(await keyRule(quality, 'keyed/2/diff?version=1'), undefined);
  assert.equal((await keyRule(quality, 'keyed/3/diff?version=1')).changed, true);

  await quality.approve(first);
  const [right, wrong] = await Promise.all(
    [2, 3].map((version) => engineer.get(`/recipes/keyed/${version}/diff?version=1`)),
  );
  assert.deepEqual(right, wrong);
  assert.equal(right.rules[0].changed, null);
  assert.equal((await keyRule(admin, 'guess/1/diff?recipe=keyed&version=1')).changed, null);

  await quality.approve(same);
  assert.equal(await keyRule(engineer, 'keyed/2/diff?version=1'), undefined);
});

test('even an admin gets only a few guesses', async () => {
  for (let version = 1; version <= 12; version++) await withKey('many', 0x5a17);
  assert.equal(await keyRule(admin, 'many/11/diff?version=1'), undefined);
  assert.equal((await keyRule(admin, 'many/12/diff?version=1')).changed, null);
});

test('secrets are compared as bytes', async () => {
  for (const secret of [SECRET, SECRET.toUpperCase(), `${SECRET.slice(2)}01`])
    await upload({ name: 'derived', keys: { secret } });
  assert.equal(await keyRule(quality, 'derived/2/diff?version=1'), undefined);
  assert.equal((await keyRule(quality, 'derived/3/diff?version=1')).changed, true);
});

test('the sheet is the same with a station and with none, and takes a sense resistor', async () => {
  const settings = {
    'Settings:Configuration:Vcell Mode': 1,
    'Protections:Current:Short Circuit in Discharge Protection Threshold': 10,
  };
  const check = (options) =>
    otpctl(`recipe check - --part bq76905 --sense-mohm 2 ${options}`, JSON.stringify(settings));

  await upload({ name: 'small', part: 'bq76905', settings });
  assert.match(await otpctl('recipe settings small'), /all 5 cells[^]*250 mV/);
  assert.deepEqual(
    JSON.parse(await check('--json')).protections,
    await quality.get('/recipes/small/1/protections?sense_mohm=2'),
  );
  assert.match(await check('--protections'), /SCD +short circuit +on +≥ 125 A \(250 mV\)/);
  assert.match(await otpctl('recipe protections small'), /which sense resistor[^]* ≥ 250 mV /);

  for (const query of ['sense_mohm=0', 'sense_mohm=1m', 'sense_mohm=nan', 'thermistor_beta=3435']) {
    const reply = await quality.request('GET', `/recipes/small/1/protections?${query}`);
    assertProblem(reply, 400, 'bad_request', new RegExp(query.split('=')[0]));
  }
});

test("a mismatch is in real units, also where the recipe has no value for it", async () => {
  const chain = { name: 'chain', part: 'bq79616', options: { devices: 2 } };
  const run = async (settings, mode) => {
    await quality.approve(await upload({ ...chain, settings }));
    return (await admin.run({ recipe: 'chain', mode, units: [unit('C1', 1)] }))[0];
  };

  await run({ OTUT_THRESH: '0x54', OV_THRESH: '0x24', UV_THRESH: '0x20' }, 'program');
  assert.match(await otpctl('recipe settings chain'), /70 % and OT at 30 % of TSREF/);

  const { id, message } = await run({ OTUT_THRESH: '0x54', UV_THRESH: '0x20' }, 'verify');
  const { stdout } = await runProgram('otpctl', ['records', 'show', String(id)], { env });
  assert.match(message, /OV_THRESH is 4225 mV and should be undefined: 2700 mV/);
  assert.match(stdout, /OV_THRESH +undefined: 2700 mV +4225 mV\n/);
});
