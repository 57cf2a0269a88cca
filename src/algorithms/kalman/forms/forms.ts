import { EigenForm } from "./eigen.js";
import type { CovarianceForm } from "./form.js";
import { InformationForm } from "./information.js";
import { JosephForm } from "./joseph.js";
import { PotterForm, TriangularForm } from "./square-root.js";
import { UdForm } from "./ud.js";

export const FORM_NAMES = ["ud", "triangular", "potter", "information", "eigen", "joseph"] as const;
export type FormName = (typeof FORM_NAMES)[number];

interface FormEntry {
  Form: new (size: number) => CovarianceForm;
  /** It works with the inverse of a covariance, and so cannot take a singular one. */
  invertsCovariance?: boolean;
  /** It can start with no prior at all, where the others need a diffuse one. */
  startsWithoutPrior?: boolean;
  /** The WebAssembly kernel in ../wasm can run on its memory. */
  hasKernel?: boolean;
}

export const FORMS: Record<FormName, FormEntry> = {
  ud: { Form: UdForm, hasKernel: true },
  triangular: { Form: TriangularForm },
  potter: { Form: PotterForm },
  information: { Form: InformationForm, invertsCovariance: true, startsWithoutPrior: true },
  eigen: { Form: EigenForm, invertsCovariance: true },
  joseph: { Form: JosephForm },
};
