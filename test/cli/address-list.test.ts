import { Address } from '@ton/core';
import { expect } from 'chai';
import { formatAddress } from '#src/chain/address';
import { parseAddressList } from '#src/cli/address-list';
import { decodeText } from '#src/input/text';
import { failure } from '../support/expect';

const [a, b] = [`0:${'1a'.repeat(32)}`, `-1:${'fb'.repeat(32)}`];
const [friendlyA, friendlyB] = [a, b].map((raw) => Address.parse(raw).toString({ urlSafe: false }));
const hash = '3c'.repeat(32);

function read(text: string, warnings: string[] = []) {
  return parseAddressList(text, 'list', (warning) => warnings.push(warning)).map(formatAddress);
}

describe('An address list', () => {
  const lists = {
    'CRLF, blank lines and spaces': `\r\n  ${a}  \r\n\r\n${b.toUpperCase()}\r\n`,
    'a header row and a byte-order mark': `\ufeffaddress\n${a}\n${b}`,
    'quoted columns': `name;address\n"first";"${a}"\n;\n# a comment\nsecond;${b}\n`,
    'a hash in the column before': `hash,address\n${hash},${a}\n${hash},${b}\n`,
    'times and block ids beside it': `${a},12:30,0:8000000000000000:35:${hash}:${hash}\n${b},,0:8000000000000000`,
    'a comma or a line break inside quotes': `name,address\n"Doe, J",${a}\n"Roe,\nJ",${b}\n`,
    'quotes that are never closed': `${a},"first\n${b},"second\n`,
    'trailing comments': `${a} # hot wallet\n${friendlyB}\t// cold, 5" disk`,
    'an address that is commented out': `# ${b}, ${a}\n#${b}\n${a}\n// ${a}\n${b}`,
    'a number sign in a name': `#1,${a}\nWallet # 2,${b}`,
    'commas between addresses': `${a},${b}`,
    'spaces between addresses': `${friendlyA} ${friendlyB}`,
    'labels, bullets and links': `- hot: ${a}.\n2. https://example.com/${friendlyB}?tab=1`,
    'each account in two forms': `raw,friendly\n${a},${friendlyA}\n${b},${friendlyB}`,
    'a Markdown table': `| address |\n| --- |\n| \`${a}\` |\n|${b}|`,
    'its header twice': `address,name\n${a},x\naddress,name\n${b},y`,
    'a JSON array': JSON.stringify([a, friendlyB]).replaceAll('/', '\\/'),
    'JSON objects in a wrapper': JSON.stringify(
      { tags: ['x'], rows: [{ address: a, n: 1 }, { address: b }] },
      null,
      2,
    ),
    'JSON keys': JSON.stringify({ [a]: 'hot', [b]: 'cold' }),
    'JSON Lines': `{"address":"${a}"}\n{"address":"${b}"}\n`,
    'an array from source code': `[\n  '${a}', // hot\n  '${b}',\n];\n`,
  };
  for (const [what, text] of Object.entries(lists)) {
    it(`may have ${what}`, () => {
      const warnings: string[] = [];
      for (const encoding of ['utf8', 'utf16le'] as const) {
        expect(read(decodeText(Buffer.from(text, encoding)), warnings)).to.deep.equal([a, b]);
      }
      expect(warnings).to.deep.equal([]);
    });
  }

  it('keeps repeats, and may be empty', () => {
    expect(read(`${a},${a}\n${a}`)).to.deep.equal([a, a, a]);
    for (const text of ['', 'address\n', '[]']) expect(read(text)).to.deep.equal([]);
  });

  it('warns of a second column of addresses, and of an address in a trailing comment', () => {
    const warnings: string[] = [];
    expect(read(`from,to\n${a},${b}\n${b},${a}\n${a} # was ${b}`, warnings)).to.deep.equal([a, b, b, a, a]);
    expect(warnings.join('\n')).to.match(/^list, line 2: .*column.*\nlist, line 4: .*comment.*$/);
  });

  const refused = {
    'a line with no address': [`address\n${a}\nnonsense\n`, 3],
    'a mistyped first address': [`${a.slice(0, -1)}\n${b}\n`, 1],
    'a mistyped first address with a comment': [`${friendlyA.slice(0, 30)} # hot\n${b}\n`, 1],
    'a first address with no workchain': [`${hash} hot\n${b}\n`, 1],
    'a DNS name': [`example.ton\n${b}\n`, 1],
    'a mistyped address beside a good one': [`${a}\n${a} ${b.slice(0, -1)}`, 2],
    'a wrong checksum beside a good address': [`${a},${friendlyB.slice(0, -2)}AA`, 1],
    'a short address beside a good one': [`${a} ${friendlyB.slice(0, 30)}`, 1],
    'addresses that have run together': [`${a}\n${a},${friendlyA}${friendlyB}`, 2],
    'a dash in place of a minus sign': [`${a} ${b.replace('-', '\u2013')}`, 1],
    'a bare id in the column of addresses': [`${a},x\n${hash},${b}`, 2],
    'a JSON entry that is no address': [JSON.stringify([a, 'nonsense', b], null, 2), 3],
    'a mistyped address in a JSON object': [JSON.stringify([{ a, b: b.slice(0, -1) }], null, 2), 4],
  } as const;
  for (const [what, [text, line]] of Object.entries(refused)) {
    it(`is refused by line for ${what}`, () =>
      failure(() => read(text), 'BAD_ADDRESS', `list, line ${line}:`));
  }
});
