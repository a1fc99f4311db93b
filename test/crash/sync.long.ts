import { expect } from 'chai';
import { killSync, SYNC_WAYS } from './sync-kills';

describe('The real sync reaches the right states through kills', () => {
  for (const way of SYNC_WAYS) it(way, async () => expect(await killSync(way, 1)).to.be.above(0));
});
