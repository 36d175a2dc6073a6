import fc from 'fast-check';
import { HASH, key, secret, xOnly, xprv, xpub } from './fixtures.ts';

function call(template: string, ...parts: fc.Arbitrary<unknown>[]): fc.Arbitrary<string> {
  return fc.tuple(...parts).map((values) => {
    let next = 0;
    return template.replace(/%/g, () => String(values[next++])).replace(/:([a-z]+):/g, '$1:');
  });
}

/** Miniscript of every fragment, with K for each key. The base types fit; the properties may not. */
export function miniscripts(place: 'wsh' | 'tr'): fc.Arbitrary<string> {
  const multi = place === 'tr' ? 'multi_a' : 'multi';
  const signed = fc.constantFrom('pk(K)', 'pkh(K)', `${multi}(2,K,K,K)`, `${multi}(1,K)`);
  const other = fc.constantFrom(
    ...['0', '1', 'older(144)', 'older(4194305)', 'after(17)', 'after(500000000)'],
    ...[`sha256(${HASH})`, `hash256(${HASH})`, `ripemd160(${HASH.slice(24)})`, `hash160(${HASH.slice(24)})`],
  );
  const options = { maxDepth: 3, depthIdentifier: place };
  return fc.letrec<Record<'B' | 'V' | 'K' | 'W', string>>((tie) => {
    const [B, V, K, W] = [tie('B'), tie('V'), tie('K'), tie('W')];
    return {
      B: fc.oneof(
        options,
        { arbitrary: signed, weight: 8 },
        { arbitrary: other, weight: 2 },
        call('%:%', fc.constantFrom('j', 'n', 'l', 'u'), B),
        call('c:%', K),
        call('t:%', V),
        call('dv:%', other),
        call('and_v(%,%)', V, B),
        call('%(%,%)', fc.constantFrom('and_b', 'or_b'), B, W),
        call('%(%,%)', fc.constantFrom('or_d', 'or_i', 'and_n'), B, B),
        call('andor(%,%,%)', B, B, B),
        call('thresh(%,%,%,%)', fc.integer({ min: 1, max: 3 }), B, W, W),
      ),
      V: fc.oneof(
        options,
        call('v:%', signed),
        call('v:%', B),
        call('or_c(%,%)', B, V),
        call('and_v(%,%)', V, V),
      ),
      K: fc.oneof(
        options,
        fc.constantFrom('pk_k(K)', 'pk_h(K)'),
        call('or_i(%,%)', K, K),
        call('and_v(%,%)', V, K),
      ),
      W: fc.oneof(options, fc.constant('s:pk(K)'), call('a:%', B), call('sln:%', other)),
    };
  }).B;
}

export function withKeys(template: string, keyAt: (n: number) => string = key): string {
  let count = 0;
  return template.replace(/K/g, () => keyAt(count++));
}

const extended = [xpub(1), xpub(2), xprv(3), xprv(4)];
const keyForms = fc.oneof(
  fc.nat(200).map(key),
  fc.nat(200).map((n) => secret(n).toWif()),
  call(
    '%%',
    fc.constantFrom(...extended),
    fc.constantFrom('', '/7', '/*', '/0/*', '/<0;1>/*', "/1'/<2;3h>", '/*h'),
  ),
);
const keyExpressions = call('%%', fc.constantFrom('', '[0A0b0c0d]', "[01020304/48'/0h/007]"), keyForms);

const trees = fc.letrec<{ tree: string }>((tie) => ({
  tree: fc.oneof(
    { maxDepth: 2 },
    miniscripts('tr'),
    fc.constant('sortedmulti_a(1,K,K)'),
    call('{%,%}', tie('tree'), tie('tree')),
  ),
})).tree;

const templates = fc.oneof(
  fc.constantFrom(
    'pk(K)',
    'pkh(K)',
    'combo(K)',
    'wpkh(K)',
    'sh(wpkh(K))',
    'multi(1,K,K)',
    'sh(sortedmulti(2,K,K))',
  ),
  fc.constantFrom(
    'rawtr(K)',
    'tr(musig(K,K))',
    `tr(musig(${xpub(1)},${xprv(2)})/<0;1>/*)`,
    'raw(6A00)',
    'unused(K)',
  ),
  call('wsh(%)', miniscripts('wsh')),
  call('sh(wsh(%))', miniscripts('wsh')),
  call(`tr(${xOnly(999)},%)`, trees),
);

/** Descriptors of every kind, of which more than half are valid. */
export const descriptors: fc.Arbitrary<string> = fc
  .tuple(templates, fc.array(keyExpressions, { minLength: 4, maxLength: 4 }))
  .map(([template, forms]) => {
    let count = 0;
    return template.replace(/\bK\b/g, () => forms[count++] ?? key(300 + count));
  });
