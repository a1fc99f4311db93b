import type { BlockIndex } from '../blocks/block-index';
import { Holds } from '../support/holds';

/** What readers and saves are using at this moment. GC leaves all of it alone. */
export class Leases {
  private readonly states = new Holds();
  private readonly mcSeqnos = new Holds<number>();

  constructor(private readonly index: BlockIndex) {}

  /** Keeps these states, and the states that the virtual ones among them are rebuilt from. */
  hold(...keys: string[]): Disposable {
    return this.states.hold(this.index.closure(keys));
  }

  /** For states whose bases the caller holds too, or that are stored. In a long line, this saves walking it for each. */
  holdJust(...keys: string[]): Disposable {
    return this.states.hold(keys);
  }

  /** An open state refers to a masterchain block, and GC by masterchain block must not pass that one. */
  holdMcSeqno(seqno: number): Disposable {
    return this.mcSeqnos.hold([seqno]);
  }

  get heldKeys(): string[] {
    return this.states.members();
  }

  get leastMcSeqno(): number | undefined {
    return this.mcSeqnos.members().sort((a, b) => a - b)[0];
  }
}
