import { ShardkeepError } from '../support/errors';
import { withoutPasswords } from '../support/logger';

export function badConfig(fault: string): ShardkeepError {
  return new ShardkeepError('BAD_CONFIG', `Bad configuration: ${withoutPasswords(fault)}`);
}
