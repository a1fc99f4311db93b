import { expect } from 'chai';
import { parseDatabaseUrl } from '#src/config/database-url';

describe('A PostgreSQL URL', () => {
  const { env } = process;
  beforeEach(() => void (process.env = { USER: 'me' }));
  afterEach(() => void (process.env = env));

  it('names the place that libpq would connect to', () => {
    for (const [url, root] of [
      ['postgres://', 'localhost:5432/me/shardkeep'],
      ['postgresql://u@a,[::1]:2/d', 'a:5432,[::1]:2/d/shardkeep'],
      ['postgres://u@:7/d', 'localhost:7/d/shardkeep'],
      ['postgres://a/d?port=7&dbname=e', 'a:7/e/shardkeep'],
      ['postgres://?host=a,b&port=7&user=u', 'a:7,b:7/u/shardkeep'],
      ['postgres://%2Frun/d%23%2F?schema=a+b%20c', '%2frun:5432/d#%2f/a+b c'],
    ]) {
      expect(parseDatabaseUrl(url)?.root, url).to.equal(`postgres:${root}`);
    }
  });

  it('takes what it lacks from the variables', () => {
    Object.assign(process.env, { PGHOST: 'a,b', PGPORT: '1,2', PGDATABASE: 'd', PGSSLMODE: 'require' });
    expect(parseDatabaseUrl('postgres://')?.root).to.equal('postgres:a:1,b:2/d/shardkeep');
    expect(parseDatabaseUrl('postgres://c:3?sslmode=disable')?.parameters.sslmode).to.equal('disable');
  });

  it('keeps every character of a password', () => {
    for (const url of ['postgres://u:a+ b%2F:@c@h', 'postgres://h?password=a+ b%2F:@c']) {
      expect(parseDatabaseUrl(url)?.parameters.password).to.equal('a+ b/:@c');
    }
  });

  it('is refused if a part of it would have no effect, or may be a piece of the password', () => {
    for (const rest of [
      'h/d?shema=a',
      'h/d?sslmod=verify-full',
      'h/d?channel_binding=require',
      'h/d?schema=',
      'h/d?schema=%00',
      'h:65536/d',
      'a,b,c?port=1,2',
      'u:100%@h/d',
      'u:123?rest@h/d',
    ]) {
      expect(parseDatabaseUrl(`postgres://${rest}`), rest).to.equal(undefined);
    }
  });
});
