// Who may approve a recipe, and the reasons that are kept.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { assertProblem, runProgram, startStation } from './support/index.mjs';
import { pack } from './support/packs.mjs';

const station = await startStation({ slots: 1, config: '[station]\nsecond_person = yes\n' });
after(() => station.stop());

const upload = (client, name) => client.post('/recipes', { part: 'bq76952', ...pack(name) });

async function assertNeedsSecondPerson(client, name, uploader) {
  const reply = await client.request('POST', `/recipes/${name}/1/approve`, { body: {} });
  assertProblem(reply, 409, 'second_person_required', new RegExp(`"${uploader}" uploaded`));
  assert.equal((await client.get(`/recipes/${name}/1`)).state, 'draft');
}

test('a demo with no tokens has only one person', async () => {
  assert.equal((await station.get('/station')).second_person, true);
  await upload(station, 'open');
  await assertNeedsSecondPerson(station, 'open', 'demo');
});

test('the uploader cannot approve, even with a new token of the same name', async () => {
  const ada = await station.login('admin', 'ada');
  const draft = await upload(await station.login('engineer', 'erin'), 'renewed');

  await upload(ada, 'own');
  await assertNeedsSecondPerson(ada, 'own', 'ada');
  await ada.delete('/tokens/erin');
  await assertNeedsSecondPerson(await station.login('quality', 'erin'), 'renewed', 'erin');
  assert.equal((await ada.approve(draft)).approval_reason, null);
});

test('the reasons of an approval and a retirement are stored once, and audited', async () => {
  const quinn = await station.login('quality', 'quinn');
  const env = { OTPSTATION_URL: station.url, OTPSTATION_TOKEN: quinn.token };
  const change = async (verb, reason) =>
    (await runProgram('otpctl', ['recipe', verb, 'own', '1', '--reason', reason], { env })).stdout;

  assert.match(await change('approve', ' ECN-1042 '), /Reason for approval:? +ECN-1042\n/);
  assert.match(await change('approve', 'another'), /Reason for approval:? +ECN-1042\n/);
  assert.match(await change('retire', '电芯变更'), /Reason for retirement:? +电芯变更\n/);
  assert.equal((await quinn.post('/recipes/own/1/retire')).retirement_reason, '电芯变更');

  const { entries } = await quinn.get('/audit?actor=quinn');
  assert.deepEqual(
    entries.map(({ action, detail }) => [action, detail.reason]),
    [
      ['recipe.approve', 'ECN-1042'],
      ['recipe.retire', '电芯变更'],
    ],
  );
});
