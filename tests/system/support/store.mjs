// A station's stored data, as an administrator's tools see it.
import { execFileSync } from 'node:child_process';

import { runProgram } from './daemon.mjs';

/** Runs commands in the sqlite3 shell, and gives what it printed. */
export function sqlite(file, ...commands) {
  const args = [file, '.timeout 10000', ...commands];
  return execFileSync('sqlite3', args, { encoding: 'utf8' }).trim();
}

async function verifyAs(noun, input, args) {
  const command = [noun, 'verify', '-', '--json', ...args];
  return JSON.parse((await runProgram('otpctl', command, { input })).stdout);
}

/** What `otpctl records verify --json` says of an export, and the same for the audit log. */
export const verify = (input, ...args) => verifyAs('records', input, args);
export const verifyAudit = (input, ...args) => verifyAs('audit', input, args);
