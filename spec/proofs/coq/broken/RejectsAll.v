(** Verify never accepts.

    In model/Audit.v:
    - product_holds (first a) (first b) && product_holds (second a) (second b) && (out a + out b =? 0)
    + false
*)

Theorem audit_complete_is_false : ~ audit_complete.
Proof.
  intros H. edestruct (H Refuting.flat_prg [] (zeros 16) [] [u8 1] (zeros 48)) with (seed := zeros 16)
    as (s0 & s1 & totals & _ & _ & _ & _ & _ & Haccepts); [easy | now vm_compute |].
  edestruct (Haccepts (zeros 224)) with (t := element 3) as (? & ? & _ & _ & [=]); reflexivity.
Qed.

Theorem suite2_complete_is_false : ~ suite2_complete.
Proof.
  intros H. edestruct (H Refuting.flat_prg [] (zeros 16) [] [u8 1] (zeros 48)) with (seed := zeros 16)
    as (s0 & s1 & totals & _ & _ & _ & _ & _ & Haccepts); [easy | now vm_compute |].
  edestruct (Haccepts (zeros 224)) with (t := element 3) as (? & ? & _ & _ & [=]); reflexivity.
Qed.
