(** Prove uses the first SNIP's draws for the second too.

    In model/Audit.v:
    - ProveWith totals (first, second)
    + ProveWith totals (first, first)
*)

Local Open Scope F_scope.

Definition all (a : F) := {| mask_f := a; mask_g := a; share0 := {| f0 := a; g0 := a; h0 := a; h1 := a; h2 := a |} |}.
Definition second_f0 (proof : result (proof_share * proof_share)) : Z :=
  match proof with Ok (_, share, _) => value (f0 share) | Fail _ => 0 end.

Theorem prove_uses_its_draws_is_false : ~ prove_uses_its_draws.
Proof.
  intros H. specialize (H {| m := 0; c := 0; C := 0 |} (all 0, all 1)).
  generalize (f_equal second_f0 H). now vm_compute.
Qed.
