// The first packet of ADNL over TCP. The client makes 160 random bytes, from which both sides take the keys of the two
// streams, and encrypts them so that only the holder of the server's key can read them.
//
//   server_key_id:32 client_public_key:32 sha256(session):32 encrypted_session:160

import { createCipheriv, createPrivateKey, createPublicKey, diffieHellman, hash } from 'node:crypto';
import { keyIdOf, keyPairOf } from '../trust/ed25519';

export const SESSION_BYTES = 160;
export const HANDSHAKE_BYTES = 96 + SESSION_BYTES;

const X25519_PUBLIC_DER = Buffer.from('302a300506032b656e032100', 'hex');
const X25519_PRIVATE_DER = Buffer.from('302e020100300506032b656e04220420', 'hex');
const PRIME = 2n ** 255n - 19n;

export function writeHandshake(serverKey: Buffer, clientSeed: Buffer, session: Buffer): Buffer {
  const digest = hash('sha256', session, 'buffer');
  const sealed = crypt(sharedSecret(clientSeed, serverKey), digest, session);
  return Buffer.concat([keyIdOf(serverKey), keyPairOf(clientSeed).publicKey, digest, sealed]);
}

/** The session's bytes, or undefined if the packet is not for this server. */
export function readHandshake(packet: Buffer, serverSeed: Buffer): Buffer | undefined {
  if (!packet.subarray(0, 32).equals(keyIdOf(keyPairOf(serverSeed).publicKey))) return undefined;
  const digest = packet.subarray(64, 96);
  const session = crypt(
    sharedSecret(serverSeed, packet.subarray(32, 64)),
    digest,
    packet.subarray(96, HANDSHAKE_BYTES),
  );
  return hash('sha256', session, 'buffer').equals(digest) ? session : undefined;
}

function crypt(secret: Buffer, digest: Buffer, data: Buffer): Buffer {
  const key = Buffer.concat([secret.subarray(0, 16), digest.subarray(16)]);
  const iv = Buffer.concat([digest.subarray(0, 4), secret.subarray(20)]);
  return createCipheriv('aes-256-ctr', key, iv).update(data);
}

/** X25519 between two Ed25519 keys. */
function sharedSecret(ownSeed: Buffer, peerKey: Buffer): Buffer {
  const scalar = hash('sha512', ownSeed, 'buffer').subarray(0, 32);
  return diffieHellman({
    privateKey: createPrivateKey({
      key: Buffer.concat([X25519_PRIVATE_DER, scalar]),
      format: 'der',
      type: 'pkcs8',
    }),
    publicKey: createPublicKey({
      key: Buffer.concat([X25519_PUBLIC_DER, toMontgomery(peerKey)]),
      format: 'der',
      type: 'spki',
    }),
  });
}

/** u = (1 + y) / (1 - y). The key is public, so the time that this takes gives nothing away. */
function toMontgomery(edwardsKey: Buffer): Buffer {
  const y = BigInt.asUintN(255, BigInt(`0x${Buffer.from(edwardsKey).reverse().toString('hex')}`));
  const u = ((1n + y) * inverse(2n * PRIME + 1n - y)) % PRIME;
  return Buffer.from(u.toString(16).padStart(64, '0'), 'hex').reverse();
}

/** By Fermat's little theorem. */
function inverse(value: bigint): bigint {
  let result = 1n;
  for (const bit of (PRIME - 2n).toString(2)) result = (result * result * (bit === '1' ? value : 1n)) % PRIME;
  return result;
}
