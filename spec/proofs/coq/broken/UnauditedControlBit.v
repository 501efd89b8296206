(** The audit leaves out a leaf's control bit, against G1.

    In model/Audit.v:
    - if b then - Reduce leaf else Reduce leaf
    + if b then - Reduce (with_bit leaf false) else Reduce (with_bit leaf false)
*)

Definition shared := {| salt := []; corrections := [{| Seed := 0; T0 := false; T1 := false |}]; W := [u8 1] |}.
Definition key_of b := {| party := b; root := 0; public := shared |}.

Theorem changes_at_most_weight_is_false : ~ changes_at_most_weight.
Proof.
  intros H. specialize (H Refuting.flat_prg (key_of false) (key_of true) [0%N] _ _ eq_refl eq_refl eq_refl).
  now apply Nat.leb_le in H.
Qed.
