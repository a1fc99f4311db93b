import type { Address, ShardAccount } from '@ton/core';
import { type Blockchain, SmartContract } from '@ton/sandbox';
import { ShardkeepError } from '../support/errors';
import { optional } from '../support/promises';

/** The contracts that one sandbox has touched. Each is read once, and what the sandbox changes stays here. */
export class ForkContracts {
  private readonly contracts = new Map<string, SmartContract>();
  private owner: Blockchain | undefined;

  constructor(private readonly read: (address: Address) => Promise<ShardAccount | undefined>) {}

  get known(): SmartContract[] {
    return [...this.contracts.values()];
  }

  /** The sandbox asks for a message's receiver long before it waits for it. A failure meanwhile must not end the process. */
  get(blockchain: Blockchain, address: Address): Promise<SmartContract> {
    return optional(this.load(blockchain, address));
  }

  clear(): void {
    this.contracts.clear();
  }

  claim(blockchain: Blockchain): void {
    if ((this.owner ??= blockchain) !== blockchain) {
      throw new ShardkeepError('BAD_ARGUMENT', 'This fork belongs to another sandbox. Open one for each.');
    }
  }

  private async load(blockchain: Blockchain, address: Address): Promise<SmartContract> {
    this.claim(blockchain);
    const key = address.toRawString();
    if (!this.contracts.has(key)) {
      const stored = await this.read(address);
      const contract = stored?.account
        ? new SmartContract(stored, blockchain)
        : SmartContract.empty(blockchain, address);
      if (!this.contracts.has(key)) this.contracts.set(key, contract);
    }
    return this.contracts.get(key)!;
  }
}
