// Certificates for a station on loopback.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

import { scratchFolder } from './daemon.mjs';

/** The paths of a new self-signed certificate and of its key. */
export function makeCertificate(days = 365) {
  const [certificate, key] = ['cert.pem', 'key.pem'].map((name) => join(scratchFolder(), name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test';
  const names = ['-addext', 'subjectAltName=IP:127.0.0.1', '-out', certificate, '-keyout', key];
  execFileSync('openssl', [...`${request} -days ${days}`.split(' '), ...names], { stdio: 'pipe' });
  return { certificate, key };
}

export function tlsConfig({ certificate, key }) {
  return `[http]\ntls_certificate = ${certificate}\ntls_key = ${key}\n`;
}
