import { Address } from '@ton/core';
import { expect } from 'chai';
import { toAccountAddress } from '#src/chain/address';
import { failure } from '../support/expect';

describe('An address', () => {
  const id = `fbff${'3e'.repeat(30)}`;

  it('is the same in every flavour', () => {
    for (const workchain of [0, -1]) {
      const address = Address.parseRaw(`${workchain}:${id}`);
      const friendly = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) =>
        address.toString({ urlSafe: !(bits & 1), bounceable: !(bits & 2), testOnly: !(bits & 4) }),
      );
      for (const form of [address, `${workchain}:${id}`, ` ${workchain}:${id.toUpperCase()} `, ...friendly]) {
        expect(toAccountAddress(form)).to.deep.equal({ workchain, id });
      }
    }
  });

  it('is refused with a wrong checksum or length', async () => {
    const friendly = Address.parseRaw(`0:${id}`).toString();
    for (const text of [
      friendly.replace(/.$/, friendly.endsWith('A') ? 'B' : 'A'),
      `0:${id.slice(1)}`,
      id,
      '',
    ]) {
      await failure(() => toAccountAddress(text), 'BAD_ADDRESS');
    }
  });
});
