import { EigenForm } from "./eigen.js";
import type { CovarianceForm } from "./form.js";
import { InformationForm } from "./information.js";
import { JosephForm } from "./joseph.js";
import { PotterForm, TriangularForm } from "./square-root.js";
import { UdForm } from "./ud.js";

export const FORM_NAMES = ["ud", "triangular", "potter", "information", "eigen", "joseph"] as const;
export type FormName = (typeof FORM_NAMES)[number];

export const FORMS: Record<FormName, new (size: number) => CovarianceForm> = {
  ud: UdForm,
  triangular: TriangularForm,
  potter: PotterForm,
  information: InformationForm,
  eigen: EigenForm,
  joseph: JosephForm,
};

/** Whether a form works with the inverse of a covariance, and so cannot take a singular one. */
export const invertsCovariance = (form: FormName): boolean => form === "information" || form === "eigen";
