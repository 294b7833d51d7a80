// A real team's BQStudio exports, through HTTP.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { assertProblem, needsSamples, samples, startStation, unit } from './support/index.mjs';

const SPREADSHEET = 'rit-2023-03-settings-spreadsheet.gg.csv';
const read = (name) => readFileSync(join(samples, name));
const linesOf = (findings, severity) =>
  findings.filter((finding) => finding.severity === severity).map(({ line }) => line);

test('real exports', needsSamples, async (t) => {
  const station = await startStation();
  const upload = (name) =>
    station.request('POST', `/recipes?name=${name}&part=bq76952`, { body: read(name) });
  t.after(() => station.stop());

  await t.test('the two with unit mistakes are refused with their five lines', async () => {
    for (const name of [SPREADSHEET, 'rit-2022-04-dev1_parameters.gg.csv']) {
      const { findings } = assertProblem(await upload(name), 422, 'recipe_refused');
      assert.deepEqual(linesOf(findings, 'error'), [35, 88, 200, 202, 205], name);
    }
  });

  await t.test("an obsolete definition and a script's output are refused by name", async () => {
    assertProblem(
      await upload('rit-2021-11-defaults-bqz0.28.gg.csv'),
      422,
      'recipe_refused',
      /0\.28/,
    );
    assertProblem(
      await upload('rit-2022-04-output-script.gg.csv'),
      422,
      'recipe_refused',
      /script/,
    );
  });

  await t.test('the two of a blank chip are stored', async () => {
    for (const name of ['rit-2022-01-defaults.gg.csv', 'rit-2022-04-Testing-tabs.gg.csv']) {
      assert.equal((await upload(name)).status, 201, name);
    }
  });

  await t.test('with its corrections and consent, one burns on four slots at once', async () => {
    const settings = JSON.parse(read('rit-2023-03-corrections.json'));
    const gg_csv = read(SPREADSHEET).toString();
    const draft = await station.post('/recipes', {
      name: 'rit',
      part: 'bq76952',
      gg_csv,
      settings,
    });
    assert.ok(linesOf(draft.findings, 'consent').includes(111));
    assertProblem(await station.request('POST', '/recipes/rit/1/approve'), 409, 'consent_required');
    await station.approve(draft);

    const units = [1, 2, 3, 4].map((slot) => unit(`RIT-${slot}`, slot));
    for (const record of await station.run({ recipe: 'rit', units })) {
      const board = await station.get(`/sim/boards/${record.serial}`);
      assert.deepEqual([record.verdict, record.burns, board.violations], ['pass', 1, []]);
      for (const [field, value] of Object.entries(draft.settings)) {
        assert.deepEqual([record.readback[field], board.otp[field]], [value, value], field);
      }
    }
  });
});
