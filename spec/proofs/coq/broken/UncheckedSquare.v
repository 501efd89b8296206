(** Verify skips the first SNIP, so a writer need not know [c].

    In model/Audit.v:
    - product_holds (first a) (first b) &&
    + true &&
*)

Local Open Scope F_scope.

Definition with_c x := {| m := 0; c := x; C := 0 |}.
Definition blank := {| f0 := 0; g0 := 0; h0 := 0; h1 := 0; h2 := 0 |}.

Theorem proof_binds_c_is_false : ~ proof_binds_c.
Proof.
  intros H. destruct (H (blank, blank, (blank, blank))) as [_ Hfew].
  refine (Refuting.three_points _ _ _ _ (Hfew (with_c 1) (with_c 0) _)).
  1-3: do 2 eexists; do 2 (split; [reflexivity|]); now vm_compute.
  now intros E%FieldLaws.equal_true.
Qed.
