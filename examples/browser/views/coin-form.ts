// The fields for missing coins. They outlive each answer, so that typing in one is never interrupted.
import { byId, element, moreNote } from '../dom.ts';
import type { CoinRequest, Report, TypedCoin } from '../report.ts';

interface Row {
  readonly node: HTMLElement;
  readonly address: HTMLInputElement;
  readonly amount: HTMLInputElement;
  readonly remark: HTMLElement;
  /** The address that was filled in for the user, who may have changed it since. */
  inferred?: string;
}

function makeRow({ label, outpoint }: CoinRequest, index: number): Row {
  const remark = element('p', { id: `coin-remark-${index}`, role: 'status' });
  const common = {
    type: 'text',
    autocomplete: 'off',
    autocapitalize: 'off',
    spellcheck: 'false',
    'aria-describedby': remark.id,
  };
  const address = element('input', common);
  const amount = element('input', { ...common, inputmode: 'numeric' });
  const node = element(
    'fieldset',
    {},
    element('legend', {}, `${label} `, element('code', {}, outpoint)),
    element('label', {}, 'Address or script', address),
    element('label', {}, 'Amount in satoshis', amount),
    remark,
  );
  return { node, address, amount, remark };
}

export class CoinForm {
  readonly #list = byId('coin-fields');
  #rows = new Map<string, Row>();

  constructor(onChange: () => void) {
    this.#list.addEventListener('input', onChange);
  }

  get typed(): Record<string, TypedCoin> {
    const entries = [...this.#rows].map(([outpoint, { address, amount }]) => [
      outpoint,
      { address: address.value.trim(), amount: amount.value.trim() },
    ]);
    return Object.fromEntries(entries);
  }

  clear(): void {
    this.show({});
  }

  show({ requests = { items: [], more: 0 }, inferred = {} }: Pick<Report, 'requests' | 'inferred'>): void {
    if (String(requests.items.map(({ outpoint }) => outpoint)) !== String([...this.#rows.keys()])) {
      this.#rows = new Map(
        requests.items.map((request, index) => [request.outpoint, makeRow(request, index)]),
      );
      this.#list.replaceChildren(
        ...[...this.#rows.values()].map(({ node }) => node),
        moreNote(requests.more, 'missing coins') || '',
      );
    }
    for (const { outpoint, error } of requests.items) {
      const row = this.#rows.get(outpoint) as Row;
      const address = inferred[outpoint];
      if (address && row.address.value === (row.inferred ?? '')) {
        row.address.value = address;
        row.inferred = address;
      }
      const remark =
        error ??
        (row.address.value === row.inferred ? 'The address is inferred from the spend: check it.' : '');
      if (row.remark.textContent !== remark) row.remark.textContent = remark;
      row.remark.className = error ? 'error' : 'hint';
    }
  }
}
