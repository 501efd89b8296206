(** A leaf keeps all 128 bits, against G15. The leaves 0 and [p] then cancel.

    In model/DPF.v:
    - N.ones 127
    + N.ones 128
*)

Definition shared := {| salt := []; corrections := [{| Seed := 0; T0 := false; T1 := false |}]; W := [u8 1] |}.
Definition k0 := {| party := false; root := 0; public := shared |}.
Definition k1 := {| party := true; root := Z.to_N p - 1; public := shared |}.

Theorem equal_leaves_equal_payloads_is_false : ~ equal_leaves_equal_payloads.
Proof.
  intros H. destruct (H Refuting.flat_prg k0 k1 0%N 0%N [u8 0] (Z.to_N p) [u8 1]) as [[Hequal _] _]; [reflexivity .. |].
  now enough (0 = Z.to_N p)%N; [|apply Hequal, FieldLaws.equal_true].
Qed.
