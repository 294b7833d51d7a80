// Checks real replies against api/openapi.json.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import Ajv from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';

import { root } from './files.mjs';

export const spec = JSON.parse(readFileSync(join(root, 'api/openapi.json'), 'utf8'));

const ajv = addFormats(new Ajv({ strict: false, code: { optimize: false } }));
ajv.addSchema(spec, 'api');

const pointer = (...names) => names.map((name) => name.replaceAll('/', '~1')).join('/');

/** Every operation of the reference: its own members, `method`, `path` and `pattern`. */
export const operations = Object.entries(spec.paths).flatMap(([path, item]) =>
  Object.entries(item)
    .filter(([method]) => method !== 'parameters')
    .map(([method, operation]) => ({
      ...operation,
      method: method.toUpperCase(),
      path,
      pattern: new RegExp(`^${path.replaceAll('.', '\\.').replace(/{\w+}/g, '[^/]+')}$`),
    })),
);

/** The status of each error code. */
export const errorStatus = new Map(
  spec.components.schemas.ErrorCode.oneOf.map((code) => [code.const, code['x-status']]),
);

const commonCodes = spec.components.responses.Problem['x-errors'];

function validate(reference, value, what) {
  const check = ajv.getSchema(`api${reference}`);
  assert.ok(check, `${what}: openapi.json has no ${reference}`);
  if (!check(value)) {
    const faults = check.errors.map(
      (e) => `${e.instancePath} ${e.message} ${JSON.stringify(e.params)}`,
    );
    assert.fail(`${what} breaks openapi.json: ${faults}\n${JSON.stringify(value).slice(0, 2000)}`);
  }
}

function checkProblem(reply, operation, what) {
  validate('#/components/schemas/Problem', reply.body, what);
  assert.equal(reply.headers['content-type'], 'application/problem+json', what);
  assert.equal(reply.body.status, reply.status, what);
  assert.equal(errorStatus.get(reply.body.code), reply.status, what);
  assert.ok(
    commonCodes.includes(reply.body.code) || operation?.['x-errors']?.includes(reply.body.code),
    `${what}: its x-errors in openapi.json lack ${reply.body.code}`,
  );
}

export function checkReply(method, target, reply) {
  if (method === 'HEAD') return;

  const what = `${method} ${target} (${reply.status})`;
  const path = target.split('?')[0];
  const operation = operations.find((o) => o.method === method && o.pattern.test(path));

  if (reply.status >= 400) return checkProblem(reply, operation, what);
  assert.ok(operation, `${what}: openapi.json lacks the route`);

  const response = operation.responses[reply.status];
  assert.ok(response, `${what}: openapi.json lacks the status`);
  if (reply.bytes.length === 0) return;

  const at =
    response.$ref ??
    `#/${pointer('paths', operation.path, method.toLowerCase(), 'responses', `${reply.status}`)}`;
  const type = reply.headers['content-type'].split(';')[0];
  validate(
    `${at}/${pointer('content', type, 'schema')}`,
    reply.body === undefined ? reply.text : reply.body,
    what,
  );
}

export function checkEvent(event, data) {
  const schema = { status: 'Status', heartbeat: 'Heartbeat' }[event];
  validate(`#/components/schemas/${schema}`, data, `event ${event}`);
}

export function checkWebhook(event) {
  const at = pointer('webhooks', event.type, 'post', 'requestBody', 'content', 'application/json');
  validate(`#/${at}/schema`, event, `webhook ${event.type}`);
  return event;
}

/** The operation's path, with "1" or one of `values` for each parameter. */
export function examplePath({ path }, values = {}) {
  return path.replace(/{(\w+)}/g, (_, name) => encodeURIComponent(values[name] ?? 1));
}

/** The names of the operation's parameters in "query" or in "header". */
export function parametersOf({ parameters = [] }, place) {
  return parameters
    .map((parameter) => spec.components.parameters[parameter.$ref?.split('/').at(-1)] ?? parameter)
    .filter((parameter) => parameter.in === place)
    .map(({ name }) => name);
}
