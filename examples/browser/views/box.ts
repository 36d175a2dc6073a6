// A text box that also takes a file. What is binary, or too long for a text area, is held beside it.
import { textOrBytes } from '@coinparts/btc-transaction';
import { button, byId } from '../dom.ts';
import type { Data } from '../report.ts';

const MAX_SHOWN = 100_000;
const MAX_FILE_SIZE = 64 * 2 ** 20;

export class Box {
  readonly #area: HTMLTextAreaElement;
  readonly #label: HTMLElement;
  readonly #onChange: () => void;
  #held: Data | undefined;

  /** The page has a text area `id`, a file input `id-file` and a line `id-held`. */
  constructor(id: string, onChange: () => void) {
    this.#area = byId(id);
    this.#label = byId(`${id}-held`);
    this.#onChange = onChange;
    this.#area.addEventListener('input', () => {
      this.#hold(undefined);
      onChange();
    });
    this.#area.addEventListener('paste', (event) => {
      const text = event.clipboardData?.getData('text') ?? '';
      if (text.length <= MAX_SHOWN) return;
      event.preventDefault();
      this.set(text);
    });
    const picker = byId<HTMLInputElement>(`${id}-file`);
    picker.addEventListener('change', async () => {
      await this.open(picker.files?.[0]);
      picker.value = '';
    });
  }

  get data(): Data {
    return this.#held ?? this.#area.value.trim();
  }

  set(data: Data, name = 'What you gave'): void {
    const content = data.length > MAX_SHOWN ? data : textOrBytes(data);
    const fits = typeof content === 'string' && content.length <= MAX_SHOWN;
    this.#area.value = fits ? content : '';
    this.#hold(fits ? undefined : data, name);
    this.#onChange();
  }

  async open(file: File | undefined): Promise<void> {
    if (!file) return;
    try {
      if (file.size > MAX_FILE_SIZE) throw new Error('it is over 64 MiB');
      this.set(new Uint8Array(await file.arrayBuffer()), file.name);
    } catch (error) {
      this.set('');
      this.#label.textContent = `${file.name} cannot be read: ${(error as Error).message}`;
    }
  }

  #hold(data: Data | undefined, name = ''): void {
    this.#held = data;
    this.#label.replaceChildren(
      ...(data
        ? [
            `${name} is loaded: ${data.length.toLocaleString('en-US')} bytes. `,
            button('Remove', () => this.set('')),
          ]
        : []),
    );
  }
}
