// Engineers' own notation works through the API and otpctl, wherever a field or a number is given.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';

import { assertProblem, runProgram, startStation, unit } from './support/index.mjs';

const OFFSET = 'Calibration:Current Offset:Board Offset';

let station;
before(async () => (station = await startStation()));
after(() => station.stop());

const codes = ({ findings }, severity) => findings.filter((one) => one.severity === severity).map(({ code }) => code);
const sendText = (path, body, type) => station.request('POST', path, { body, headers: { 'content-type': type } });

async function otpctl(args, input) {
  const { status, stdout, stderr } = await runProgram('otpctl', [...args, '--json'], { input, env: { OTPSTATION_URL: station.url } });
  assert.equal(status, 0, stderr);
  return stdout;
}

test('a job, a recall and an export take the notation of a recipe', async () => {
  const unit_fields = { BoardOffset: { min: -50, max: 50 } };
  await station.approvedRecipe({ name: 'offset', settings: { CUVThreshold: 55 }, unit_fields });
  const units = JSON.stringify([{ ...unit('OFFSET', 1), settings: { '0x91C8': '0xFFF9' } }]);
  const job = await sendText('/jobs', `{"recipe": "offset", "version": 1.0, "units": ${units}}`, 'application/json');
  const [record] = await station.records(job.body.id);

  assert.equal(record.readback[OFFSET], -7);
  assert.equal((await station.get(`/records?limit=1.0&after=0.0`)).records.length, 1);
  assertProblem(await station.request('GET', '/records?limit=1.5'), 400, 'bad_request');

  for (const query of [`field=${OFFSET}&value=-7`, 'field=BoardOffset&value=0xFFF9', 'field=0x91C8&min=0xFFF0&max=0b0']) {
    const { serials } = await station.get(`/recall?${encodeURI(query)}`);
    assert.deepEqual(
      serials.map(({ serial }) => serial),
      ['OFFSET'],
    );
  }
  const unclear = await station.request('GET', '/recall?field=Offset&value=1');
  assert.match(unclear.body.detail, /fits several fields/);
  assert.match(await station.get('/records.csv?fields=BoardOffset'), /Board Offset"?\r?\n.*,-7\r?\n/);
});

test('a recipe that equals a blank chip says so in its findings, its record and the standing', async () => {
  const recipe = await station.approvedRecipe({ name: 'blank', settings: { COVThreshold: 86 } });
  const [record] = await station.run({ recipe: 'blank', units: [unit('BLANK', 1)] });
  const serial = await station.get('/serials/BLANK');

  assert.deepEqual(codes(recipe, 'warning'), ['nothing_to_burn']);
  assert.deepEqual([record.verdict, record.code, record.otp, record.burns], ['pass', 'nothing_to_burn', 'blank', 0]);
  assert.deepEqual([serial.standing, serial.programmed, serial.may_proceed], ['nothing_to_burn', false, true]);
});

test('what `recipe show --json` prints can be uploaded again, but not silently without its keys', async () => {
  const plain = { name: 'plain', settings: { CUVThreshold: 55 }, product: { gtin: '9506000134352' } };

  for (const [request, consents] of [
    [plain, []],
    [{ name: 'keyed' }, ['keys_left_out', 'default_keys']],
  ]) {
    const { name, hash } = await station.approvedRecipe(request);
    const shown = await otpctl(['recipe', 'show', name]);
    const copies = [
      JSON.parse(await otpctl(['recipe', 'upload', 'copy', '-'], shown)),
      (await sendText('/recipes', shown, 'application/json')).body,
      (await sendText('/recipes?name=copy&part=bq76952', shown, 'text/plain')).body,
    ];

    for (const copy of copies)
      assert.deepEqual([copy.hash, copy.state, codes(copy, 'consent')], [hash, 'draft', consents]);
  }
});

test('--set replaces a setting of the file that has another name', async () => {
  const args = ['recipe', 'check', '-', '--part', 'bq76952', '--set', '0x9275=0b111000'];
  const { settings } = JSON.parse(await otpctl(args, '// pack A\n{"CUVThreshold": 55}'));

  assert.deepEqual(settings, { 'Protections:CUV:Threshold': 56 });
});

test('a comment in the body of a request is named', async () => {
  const reply = await sendText('/recipes', '// pack A\n{}', 'application/json');

  assert.match(assertProblem(reply, 400, 'bad_json').detail, /line 1.*a comment/);
});
