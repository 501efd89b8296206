(** Verify checks both products, and not that they are equal.

    In model/Audit.v:
    - && (out a + out b =? 0)
    + && true
*)

Local Open Scope F_scope.

Definition nothing := {| m := 0; c := 0; C := 0 |}.
Definition invalid := {| m := 0; c := 1; C := 0 |}.
Definition drawn := {| mask_f := 0; mask_g := 0; share0 := {| f0 := 0; g0 := 0; h0 := 0; h1 := 0; h2 := 0 |} |}.

Theorem snip_sound_is_false : ~ snip_sound.
Proof.
  intros H. refine (Refuting.three_points _ _ _ _ (H invalid nothing (ProveWith invalid (drawn, drawn)) _)).
  1-3: do 2 eexists; do 2 (split; [reflexivity|]); now vm_compute.
  now intros E%FieldLaws.equal_true.
Qed.
