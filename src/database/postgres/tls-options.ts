// libpq's TLS parameters, as options of Node's.

import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import type { UrlParameters } from '../../config/database-url';
import { messageOf } from '../../support/errors';

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];

export interface Tls {
  options: ConnectionOptions;
  /** A server that takes no TLS is used without. */
  isOptional: boolean;
}

/** Undefined for a connection without TLS, as one through a socket's folder always is. */
export function tlsFor(host: string, parameters: UrlParameters): Tls | undefined {
  const { sslrootcert, sslcert, sslkey, sslpassword } = parameters;
  const hasOwnRoot = sslrootcert !== undefined && sslrootcert !== 'system';
  const mode = parameters.sslmode ?? (hasOwnRoot ? 'verify-ca' : sslrootcert ? 'verify-full' : 'prefer');
  if (!MODES.includes(mode)) throw badOption('its sslmode is not one that libpq has');
  if (mode === 'disable' || host.startsWith('/')) return undefined;
  // Anyone can get a certificate from a public authority, so with those only the name proves anything.
  if (!hasOwnRoot && mode !== 'verify-full' && (sslrootcert || mode === 'verify-ca')) {
    throw badOption(`sslmode=${mode} needs a file as sslrootcert`);
  }
  const isOptional = mode === 'prefer' || mode === 'allow';
  const options: ConnectionOptions = {
    host,
    ca: hasOwnRoot ? contentOf(sslrootcert) : undefined,
    cert: sslcert && contentOf(sslcert),
    key: sslkey && contentOf(sslkey),
    passphrase: sslpassword,
    rejectUnauthorized: mode === 'verify-full' || (hasOwnRoot && !isOptional),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
  return { options, isOptional };
}

export function badOption(reason: string): Error {
  return Object.assign(new Error(reason), { code: 'BAD_OPTION' });
}

function contentOf(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw badOption(messageOf(error));
  }
}
