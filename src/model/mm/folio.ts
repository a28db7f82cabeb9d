/** How a page is held: by a plain reference (FOLL_GET) or by a pin (FOLL_PIN). */
export type Hold = "ref" | "pin";

/** How a bio holds its pages, and so what its completion must do. */
export type Cleanup = Hold | "none";

const GUP_PIN_COUNTING_BIAS = 1024;

/** A folio's counts, starting from the one reference that its mapping has. */
export class FolioCounts {
  refcount = 1;
  pincount = 0;

  constructor(readonly pages: number) {}

  /** Takes `times` holds, or drops them if negative. */
  add(hold: Hold, times: number): void {
    const small = this.pages === 1;
    this.refcount += hold === "pin" && small ? times * GUP_PIN_COUNTING_BIAS : times;
    if (hold === "pin" && !small) this.pincount += times;
  }

  /** folio_maybe_dma_pinned. On a small folio, enough plain references look like a pin. */
  maybeDmaPinned(): boolean {
    return this.pages === 1 ? this.refcount >= GUP_PIN_COUNTING_BIAS : this.pincount > 0;
  }
}
