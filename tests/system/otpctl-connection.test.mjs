// How otpctl finds a station, what it does when that goes wrong, and its help.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';

import { newToken, root, runProgram, scratchFolder, startStation } from './support/index.mjs';
import { makeCertificate, tlsConfig } from './support/tls.mjs';

const cwd = scratchFolder();
const otpctl = (line, env) => runProgram('otpctl', line.split(' '), { env, cwd });

function assertEnds({ status, stdout, stderr }, expected, pattern) {
  assert.equal(status, expected, stdout + stderr);
  assert.match(stdout + stderr, pattern);
}

/** A stand-in for a station, which lasts for one test. Gives its URL. */
async function standIn(t, answer) {
  const server = http.createServer(answer).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

test('URL, token and certificate come from options, the environment or a file', async (t) => {
  const files = makeCertificate();
  const station = await startStation({ config: tlsConfig(files) });
  t.after(() => station.stop());
  const [mes, viewer] = [
    await newToken(station.stateDir, 'm', 'mes'),
    await newToken(station.stateDir, 'v', 'viewer'),
  ];
  writeFileSync(join(cwd, 'token'), Buffer.from(`\uFEFF${mes}\r\n`, 'utf16le'));

  const env = { OTPSTATION_URL: `${station.url}/api/v1/`, no_proxy: '*' };
  assertEnds(await otpctl('whoami', env), 6, /--ca/);
  assertEnds(await otpctl(`whoami --ca ${makeCertificate().certificate}`, env), 6, /--ca.*--url/);
  env.OTPSTATION_CA = files.certificate;
  assertEnds(await otpctl('whoami', env), 5, /OTPSTATION_TOKEN/);
  assertEnds(await otpctl('whoami', { ...env, OTPSTATION_TOKEN_FILE: 'token' }), 0, /Role +mes/);

  env.OTPSTATION_TOKEN = viewer;
  assertEnds(await otpctl('whoami', env), 0, /Role +viewer/);
  assertEnds(await otpctl('whoami --token-file token', env), 0, /Role +mes/);
  assertEnds(await otpctl('token list', env), 5, /forbidden/);
  assertEnds(
    await otpctl(`whoami --url ${station.url.replace('https', 'http')}`, env),
    6,
    /no whole reply/,
  );
});

test('a download that is cut short leaves the earlier file', async (t) => {
  const url = await standIn(t, (request, response) =>
    response.write('id\r\n', () => response.destroy()),
  );
  const folder = scratchFolder();
  writeFileSync(join(folder, 'out.csv'), 'earlier');

  assertEnds(
    await otpctl(`records export --url ${url} --output ${folder}/out.csv`),
    6,
    /no whole reply/,
  );
  assert.deepEqual(readdirSync(folder), ['out.csv']);
  assert.equal(readFileSync(join(folder, 'out.csv'), 'utf8'), 'earlier');
  assertEnds(await otpctl(`backup --url ${url} none/out.db`), 6, /cannot write none\/out.db/);
});

test('a job whose reply is lost can be sent again under its key', async (t) => {
  let key;
  const url = await standIn(t, (request) => {
    key = request.headers['idempotency-key'];
    request.destroy();
  });
  const result = await otpctl(`job submit pack A1 --url ${url}`);
  assert.match(key, /^[0-9a-f]{32}$/);
  assertEnds(result, 6, new RegExp(`--key ${key}`));
});

test('a recall goes through every page', async (t) => {
  const url = await standIn(t, (request, response) => {
    const after = Number(new URL(request.url, 'http://station').searchParams.get('after'));
    response.end(
      JSON.stringify({ serials: [{ serial: `S${after}` }], next: after < 2 ? after + 1 : null }),
    );
  });
  assertEnds(await otpctl(`recall --recipe pack --url ${url}`), 0, /\nS0 .*\nS1 .*\nS2 .*\n$/);
});

test('something that is not a station is named as such', async (t) => {
  const url = await standIn(t, (request, response) => response.end('<html>'));
  assertEnds(await otpctl(`status --url ${url}`), 6, /not as a station does/);
});

test('a wrong command line exits with 2, and sends nothing', async (t) => {
  let requests = 0;
  const env = {
    OTPSTATION_URL: await standIn(t, (request, response) => response.end(`${requests++}`)),
  };
  const cases = [
    ['burn', /no command "burn"/],
    ['job', /job cancel/],
    ['--json status', /after the command/],
    ['slot load 1', /SERIAL is missing/],
    ['job show 1 2', /one word too many/],
    ['status --colour', /no option --colour/],
    ['job run pack --serial A1', /no option --serial. Did you mean --serials/],
    ['job run pack', /no units/],
    ['job run pack --load A1', /SLOT=SERIAL/],
    ['job run pack A1 --lot a --lot b', /twice/],
    ['job run pack A1 --version 1.5', /whole number/],
    ['job run pack A1 --key a\r\nb', /control characters/],
    ['recipe upload pack', /--part/],
    ['status --token a\r\nb', /one token/],
    ['status --url station', /http:\/\//],
  ];
  for (const [line, message] of cases) assertEnds(await otpctl(line, env), 2, message);
  assert.equal(requests, 0);
});

test('the manual page has every command and option', async () => {
  const page = readFileSync(join(root, 'man/otpctl.1'), 'utf8').replaceAll('\\-', '-');
  const commands = (await otpctl('help all')).stdout.split('Usage: otpctl ').slice(1);
  assert.ok(commands.length > 40);
  for (const help of commands) {
    const [name] = /^[a-z]+( [a-z][a-z-]+)?/.exec(help);
    assert.ok(page.includes(`\\fB${name}\\fR`), name);
    for (const [, option] of help.matchAll(/^ {2}(--\S+)/gm)) {
      assert.match(page, new RegExp(`${option}[ \n\\\\]`), name);
    }
  }
  assert.equal(`Usage: otpctl ${commands[0]}`, `${(await otpctl('status --help')).stdout}\n`);
});
