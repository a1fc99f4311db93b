import { Address } from '@ton/core';
import { ShardkeepError } from '../support/errors';

export interface AccountAddress {
  workchain: number;
  /** 64 lower-case hex digits. */
  id: string;
}

const RAW_FORM = /^(-?\d{1,10}):([0-9a-f]{64})$/i;

/** Takes an `Address`, a raw address, or a user-friendly one in any flavour. */
export function toAccountAddress(address: Address | string): AccountAddress {
  // Not `instanceof`: the caller may have another copy of `@ton/core`.
  const isObject = typeof address === 'object' && address !== null && 'toRawString' in address;
  const text = isObject ? address.toRawString() : String(address).trim();
  const raw = RAW_FORM.exec(text);
  if (raw) return { workchain: Number(raw[1]), id: raw[2].toLowerCase() };
  try {
    const { workChain, hash } = Address.parseFriendly(text).address;
    // The workchain byte is signed, and `@ton/core` reads only -1 that way.
    return { workchain: (workChain << 24) >> 24, id: hash.toString('hex') };
  } catch (cause) {
    throw badAddress(text, cause);
  }
}

export function badAddress(text: string, cause?: unknown): ShardkeepError {
  return new ShardkeepError(
    'BAD_ADDRESS',
    `${JSON.stringify(text.slice(0, 100))} is not an address. Give WORKCHAIN:64 hex digits, or 48 base64 characters with a right checksum.`,
    cause,
  );
}

export function formatAddress({ workchain, id }: AccountAddress): string {
  return `${workchain}:${id}`;
}
