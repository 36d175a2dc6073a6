import { Descriptor, DescriptorError, inferDescriptor, readWalletFile } from '@coinparts/descriptor';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { descriptors, miniscripts, withKeys } from './arbitraries.ts';
import { xOnly } from './fixtures.ts';

function unlessRefused(attempt) {
  try {
    return attempt();
  } catch (error) {
    if (!DescriptorError.is(error)) throw error;
    expect(error.message).not.toMatch(/\w{26}/);
    return undefined;
  }
}

function parsed(text) {
  const descriptor = unlessRefused(() => Descriptor.parse(text));
  fc.pre(descriptor !== undefined);
  return descriptor;
}

test('printing and parsing again changes nothing', () => {
  const property = fc.property(descriptors, (text) => {
    const descriptor = parsed(text);
    const publicText = descriptor.toString();
    const again = Descriptor.parse(descriptor.toPrivateString(), { requireChecksum: true });
    expect(again.toPrivateString()).toBe(descriptor.toPrivateString());
    expect(again.toString()).toBe(publicText);
    expect(Descriptor.parse(publicText).toPrivateString()).toBe(publicText);
    const outputs = (each) => unlessRefused(() => each.expand().at(-1).deriveAll(3));
    expect(outputs(again)).toEqual(outputs(descriptor));
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('any text gives a descriptor or a descriptor error, which quotes no key', () => {
  const pieces = fc.oneof(
    fc.constantFrom(..."(){}[]<>,;/*'h#: 0\n", '', 'musig(', '/**'),
    fc.string({ unit: 'binary' }),
  );
  const damaged = fc
    .tuple(descriptors, fc.nat(), fc.nat(3), pieces)
    .map(
      ([text, at, cut, piece]) =>
        text.slice(0, at % text.length) + piece + text.slice((at % text.length) + cut),
    );
  const property = fc.property(
    fc.oneof(
      damaged,
      fc.array(pieces).map((all) => all.join('')),
      fc.json(),
    ),
    (text) => {
      const descriptor = unlessRefused(() => Descriptor.parse(text));
      const file = unlessRefused(() => readWalletFile(text, { path: '' }));
      if (descriptor)
        expect(file.descriptors.map((entry) => `${entry.descriptor}`)).toEqual(
          descriptor.expand().map(String),
        );
    },
  );
  fc.assert(property, { seed: 2, numRuns: 500 });
});

test.each(['wsh', 'tr'])('every sane miniscript in %s is inferred from its script', (place) => {
  const property = fc.property(miniscripts(place), (template) => {
    const script = withKeys(template);
    const descriptor = parsed(place === 'wsh' ? `wsh(${script})` : `tr(${xOnly(999)},${script})`);
    const output = descriptor.derive();
    const inferred = inferDescriptor(output.scriptPubKey, output);
    expect(inferred.startsWith(`${place}(`)).toBe(true);
    expect(Descriptor.parse(inferred).derive().scriptPubKey).toEqual(output.scriptPubKey);
  });
  fc.assert(property, { seed: 3, numRuns: 100 });
});
