/** What a server can say that is false. A client must notice each but the last, and must not be held up by that one. */
export const LIES = [
  'tooLittleWeight',
  'repeatedSigner',
  'unknownSigner',
  'forgedSignature',
  'otherCandidate',
  'brokenLink',
  'replacedValidators',
  'wrongBlockId',
  'wrongBlock',
  'prunedAccount',
  'hiddenAccount',
  'wrongAccount',
  'prunedConfig',
  'wrongLibrary',
  'staleHead',
] as const;

export type Lie = (typeof LIES)[number];

/** How a server can fail at each query without lying. */
export const FAULTS = ['stall', 'disconnect', 'oversizedFrame', 'overloaded'] as const;

export type Fault = (typeof FAULTS)[number];

/** A liteserver's error, thrown where a call cannot go on. */
export class Refusal extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}
