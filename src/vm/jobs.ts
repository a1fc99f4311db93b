// What the host and the VM's workers say to each other. Cells travel as BOCs, so the host never has to hash them.

import type { PreviousBlocks } from '../load/previous-blocks';
import type { Outcome } from '../workers/protocol';

export type StackValue =
  | { type: 'null' | 'nan' | 'continuation' }
  | { type: 'int'; value: bigint }
  | { type: 'cell' | 'slice' | 'builder'; boc: Uint8Array }
  | { type: 'tuple'; items: StackValue[] };

/** Bottom first: the values, or a BOC of the whole stack. */
export type Stack = StackValue[] | Uint8Array;

export type EmulatorName = 'ton' | 'tycho';

export interface JobBasis {
  emulator: EmulatorName;
  /** Base64. Without it, the emulator's own is used. */
  config: string | undefined;
  previousBlocks: PreviousBlocks | undefined;
  libraries: Uint8Array[];
  rawAddress: string;
  /** Seconds since 1970. */
  time: number;
}

export interface GetMethodJob extends JobBasis {
  type: 'getMethod';
  code: Uint8Array;
  data: Uint8Array | undefined;
  /** The account's own dictionary of libraries. */
  ownLibraries: Uint8Array | undefined;
  balance: bigint;
  currencies: [id: number, amount: bigint][];
  methodId: number;
  stack: Stack;
  gasLimit: number;
}

export interface GetMethodOutput {
  exitCode: number;
  gasUsed: number;
  stack: StackValue[];
  /** The same stack, as the base64 of one BOC. */
  rawStack: string;
  /** About how much memory this takes. */
  bytes: number;
  /** The hash of a library that the contract wanted and did not get. */
  missingLibrary: string | undefined;
}

/** The parts of an external message. */
export interface Query {
  body: Uint8Array;
  initCode: Uint8Array | undefined;
  initData: Uint8Array | undefined;
  ignoresSignature: boolean;
}

export interface FeeJob extends JobBasis, Query {
  type: 'fees';
  account: { boc: Uint8Array; lastTransLt: bigint; lastTransHash: string } | undefined;
}

export type Fees = Record<'inForward' | 'storage' | 'gas' | 'forward', bigint>;

export type Job = GetMethodJob | FeeJob;
export type OutputOf<Given extends Job> = Given extends FeeJob ? Fees : GetMethodOutput;

/** `loaded` comes during an emulator's first job, so that loading it does not count against the deadline. */
export type WorkerMessage = 'loaded' | Outcome<GetMethodOutput | Fees>;
