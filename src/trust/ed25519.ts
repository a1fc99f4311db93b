// TON has its keys as 32 raw bytes, and `node:crypto` takes them only inside DER.

import { createPrivateKey, createPublicKey, hash, type KeyObject, verify } from 'node:crypto';
import { Memo } from '../support/memo';

const PUBLIC_DER = Buffer.from('302a300506032b6570032100', 'hex');
const PRIVATE_DER = Buffer.from('302e020100300506032b657004220420', 'hex');
const KEY_ID_TAG = Buffer.from('c6b41348', 'hex');

/** The same hundred keys sign every block, and importing one costs as much as checking its signature. */
const imported = new Memo<KeyObject>(1024);

/** How signatures and handshakes name a public key. */
export function keyIdOf(publicKey: Uint8Array): Buffer {
  return hash('sha256', Buffer.concat([KEY_ID_TAG, publicKey]), 'buffer');
}

export function keyPairOf(seed: Uint8Array): { privateKey: KeyObject; publicKey: Buffer } {
  const privateKey = createPrivateKey({
    key: Buffer.concat([PRIVATE_DER, seed]),
    format: 'der',
    type: 'pkcs8',
  });
  const der = createPublicKey(privateKey).export({ format: 'der', type: 'spki' });
  return { privateKey, publicKey: der.subarray(PUBLIC_DER.length) };
}

/** The work is done in Node's thread pool. `key` is hex. */
export function isSignedBy(key: string, message: Uint8Array, signature: Uint8Array): Promise<boolean> {
  const publicKey = imported.get(key) ?? imported.keep(key, importPublicKey(key));
  return new Promise((resolve) =>
    verify(null, message, publicKey, signature, (error, isValid) => resolve(!error && isValid)),
  );
}

function importPublicKey(hex: string): KeyObject {
  const der = Buffer.concat([PUBLIC_DER, Buffer.from(hex, 'hex')]);
  return createPublicKey({ key: der, format: 'der', type: 'spki' });
}
